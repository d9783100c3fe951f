import asyncio
import warnings
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from django.conf import settings
from django.core.asgi import get_asgi_application

from config.body_limit import Receive, Send, with_body_limit
from config.concurrency_limit import with_concurrency_limit
from config.in_memory_uploads import InMemoryHandler
from portfolio.books.imports.uploads import IMPORTS_PATH, MAX_UPLOAD_BYTES, is_members_upload
from portfolio.books.invoices.files import UPLOAD_PATH as INVOICES_PATH
from portfolio.core.access.permissions import OWNERS
from portfolio.core.events import bus
from portfolio.models.access import BOOKKEEPING_ROLES, IMPORTING_ROLES
from portfolio.realtime.live.consumer import LiveConsumer
from portfolio.realtime.live.feed_service import FeedService
from portfolio.realtime.live.hub import Hub
from portfolio.realtime.webhooks.receiver import MAX_BODY_BYTES, Receiver
from portfolio.realtime.webhooks.registration import PATH_PREFIX
from portfolio.sending.verification import documents

# WhiteNoise's files are small enough to be held whole, and it runs without collected files.
warnings.filterwarnings("ignore", message="StreamingHttpResponse must consume synchronous iterators")

_LARGE_UPLOADS = ((IMPORTS_PATH, IMPORTING_ROLES), (INVOICES_PATH, BOOKKEEPING_ROLES))
_hub = Hub()
_django = with_concurrency_limit(get_asgi_application())
_pages = with_body_limit(_django, settings.DATA_UPLOAD_MAX_MEMORY_SIZE)
_uploads = with_body_limit(_django, MAX_UPLOAD_BYTES)
_documents = with_body_limit(with_concurrency_limit(InMemoryHandler()), documents.MAX_REQUEST_BYTES)
_webhooks = with_body_limit(Receiver(), MAX_BODY_BYTES)
_sockets: Any = LiveConsumer.as_asgi(hub=_hub)


async def application(scope: dict[str, Any], receive: Receive, send: Send) -> None:
    if scope["type"] == "websocket":
        await _sockets(scope, receive, send)
    elif scope["path"].startswith(PATH_PREFIX):
        await _webhooks(scope, receive, send)
    elif await is_members_upload(scope, documents.UPLOAD_PATH, OWNERS):
        await _documents(scope, receive, send)
    elif any([await is_members_upload(scope, path, roles) for path, roles in _LARGE_UPLOADS]):
        await _uploads(scope, receive, send)
    else:
        await _pages(scope, receive, send)


@asynccontextmanager
async def live_services() -> AsyncIterator[None]:
    """What runs in the server's loop beside the requests."""
    bus.use_this_loop()
    services = [_hub.run()] if settings.IS_SCALED else [_hub.run(), FeedService().run()]
    tasks = [asyncio.create_task(service) for service in services]
    try:
        yield
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks)
