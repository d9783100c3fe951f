import warnings

from django.conf import settings
from django.core.asgi import get_asgi_application

from config.body_limit import with_body_limit

# WhiteNoise's files are small enough to be held whole, and it runs without collected files.
warnings.filterwarnings("ignore", message="StreamingHttpResponse must consume synchronous iterators")

application = with_body_limit(get_asgi_application(), lambda path: settings.DATA_UPLOAD_MAX_MEMORY_SIZE)
