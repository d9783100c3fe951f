"""The product's settings, cut off from the real data, keys and hosts of whoever runs the tests."""

import atexit
import os
import shutil
import tempfile

for _name in list(os.environ):
    _is_ours = _name.startswith("ARQUEO_") and not _name.startswith(("ARQUEO_TEST_", "ARQUEO_SAMPLES"))
    if _is_ours or _name in ("DATABASE_URL", "REDIS_URL"):
        del os.environ[_name]
_home = tempfile.mkdtemp(prefix="arqueo-tests-")
atexit.register(shutil.rmtree, _home, ignore_errors=True)
os.environ.update(
    ARQUEO_HOME=_home,
    ARQUEO_LOOPBACK_ONLY="1",
    ARQUEO_MASTER_KEYS="the-master-key-of-the-test-suite-not-secret",
    ARQUEO_SECRET_KEY="the-signing-key-of-the-test-suite-not-secret",
)

import environ  # noqa: E402

from config.settings import *  # noqa: E402, F403
from config.settings import DATABASES  # noqa: E402

SQLITE = DATABASES["default"]
if os.environ.get("ARQUEO_TEST_ON_POSTGRES"):
    DATABASES["default"] = environ.Env.db_url_config(os.environ["ARQUEO_TEST_POSTGRES"])
    DATABASES["default"]["TEST"] = {"NAME": f"arqueo_test_{os.getpid()}"}
else:
    # A file, since tests use it from several threads.
    DATABASES["default"]["TEST"] = {"NAME": f"{_home}/test.sqlite3"}

PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
WHITENOISE_AUTOREFRESH = True
