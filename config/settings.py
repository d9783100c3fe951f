from datetime import timedelta
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import environ
from csp.constants import NONE, SELF
from django.templatetags.static import static
from django.urls import reverse_lazy

from config import language
from config.environment import read_environment

_environment = read_environment()
_package = Path(__file__).resolve().parent
# A wheel carries templates and static files inside this package; a checkout has them beside it.
_assets = _package if (_package / "templates").is_dir() else _package.parent
_is_https = _environment.public_url.startswith("https://")

HOME = _environment.home
IS_SCALED = _environment.is_scaled
IS_DEMO = _environment.is_demo
PUBLIC_URL = _environment.public_url
MASTER_KEYS = _environment.master_keys
MASTER_KEY_FILE = HOME / "master.key"
SYNC_INTERVAL = timedelta(minutes=_environment.sync_minutes)
BACKUP_FOLDER = _environment.backup_folder
BACKUP_PASSPHRASE = _environment.backup_passphrase
BACKUPS_KEPT = _environment.backups_kept
METRICS_TOKEN = _environment.metrics_token

DEBUG = False
SECRET_KEY = _environment.stored_secret_key()
ALLOWED_HOSTS = ["localhost", "127.0.0.1", "[::1]"]
if _host := urlsplit(PUBLIC_URL).hostname:
    ALLOWED_HOSTS.append(f"[{_host}]" if ":" in _host else _host)
    CSRF_TRUSTED_ORIGINS = [PUBLIC_URL]

INSTALLED_APPS = [
    "config",
    "portfolio",
    "exchanges",
    "unfold.apps.BasicAppConfig",
    "django.contrib.admin.apps.SimpleAdminConfig",
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.sessions",
    "django.contrib.messages",
    "django.contrib.staticfiles",
    "django.forms",
    "allauth",
    "allauth.account",
    "allauth.mfa",
]
MIDDLEWARE = [
    "django.middleware.security.SecurityMiddleware",
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "csp.middleware.CSPMiddleware",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.locale.LocaleMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django.contrib.auth.middleware.LoginRequiredMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
    "portfolio.core.access.middleware.private_pages",
    "allauth.account.middleware.AccountMiddleware",
    "portfolio.core.access.reauthentication.ResumeFormsMiddleware",
]
ROOT_URLCONF = "config.urls"
FORM_RENDERER = "django.forms.renderers.TemplatesSetting"
TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "DIRS": [_assets / "templates"],
        "APP_DIRS": True,
        "OPTIONS": {
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
                "portfolio.core.access.context_processors.navigation",
            ],
            "builtins": ["django.templatetags.i18n", "portfolio.templatetags.arqueo"],
        },
    }
]

STATIC_URL = "/static/"
STATICFILES_DIRS = [_assets / "static"]
WHITENOISE_USE_FINDERS = True

_database: dict[str, Any]
if IS_SCALED:
    _database = environ.Env.db_url_config(_environment.database_url, engine="config.postgres")
    _database["OPTIONS"] = {"connect_timeout": 10, "tcp_user_timeout": 30_000} | _database.get("OPTIONS", {})
else:
    _database = {
        "ENGINE": "exchanges.store.sqlite",
        "NAME": HOME / "arqueo.sqlite3",
        "OPTIONS": {
            "init_command": "PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL; PRAGMA secure_delete=FAST",
            "transaction_mode": "IMMEDIATE",
            "timeout": 30,
        },
    }
DATABASES = {"default": _database}
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"
# Holds the login limits, which must outlive a restart and be shared by every web process.
CACHES = {
    "default": {
        "BACKEND": "django.core.cache.backends.db.DatabaseCache",
        "LOCATION": "arqueo_cache",
        "OPTIONS": {"MAX_ENTRIES": 100_000},
    }
}

LANGUAGE_CODE = _environment.language
LANGUAGES = list(language.LANGUAGES.items())
LANGUAGE_COOKIE_NAME = "arqueo_language"
LOCALE_PATHS = [language.LOCALE_FOLDER]
FORMAT_MODULE_PATH = "config.formats"
TIME_ZONE = "UTC"

AUTH_USER_MODEL = "portfolio.User"
AUTHENTICATION_BACKENDS = ["allauth.account.auth_backends.AuthenticationBackend"]
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": f"django.contrib.auth.password_validation.{name}", "OPTIONS": options}
    for name, options in {
        "MinimumLengthValidator": {"min_length": 10},
        "UserAttributeSimilarityValidator": {},
        "CommonPasswordValidator": {},
        "NumericPasswordValidator": {},
    }.items()
]
LOGIN_URL = "account_login"
LOGIN_REDIRECT_URL = "home"
LOGOUT_REDIRECT_URL = "account_login"
ACCOUNT_ADAPTER = "portfolio.core.access.allauth_adapters.AccountAdapter"
ACCOUNT_LOGIN_METHODS = {"username"}
ACCOUNT_SIGNUP_FIELDS = ["username*", "password1*", "password2*"]
ACCOUNT_USER_MODEL_EMAIL_FIELD = None
ACCOUNT_PRESERVE_USERNAME_CASING = False
ACCOUNT_EMAIL_VERIFICATION = "none"
ACCOUNT_REAUTHENTICATION_METHODS = ["password", "mfa"]
ACCOUNT_SESSION_REMEMBER = True
# Failures count against the name alone, since a whole office shares one address.
ACCOUNT_RATE_LIMITS = {"login_failed": "5/5m/key", "login": "300/m/ip"}
MFA_ADAPTER = "portfolio.core.access.allauth_adapters.MFAAdapter"
MFA_TOTP_ISSUER = "Arqueo"
MFA_TOTP_TOLERANCE = 1

SESSION_SERIALIZER = "portfolio.core.access.sessions.EncryptedSerializer"
MESSAGE_STORAGE = "django.contrib.messages.storage.session.SessionStorage"
# Browsers share cookies between ports, and the demo must not sign anyone out of the real thing.
SESSION_COOKIE_NAME = "arqueo_demo_session" if IS_DEMO else "arqueo_session"
CSRF_COOKIE_NAME = "arqueo_csrf"
SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = _is_https
SECURE_HSTS_SECONDS = 365 * 24 * 3600 if _is_https else 0
SECURE_SSL_REDIRECT = _is_https
SECURE_SSL_HOST = urlsplit(PUBLIC_URL).netloc
# Monitors ask for these behind the proxy.
SECURE_REDIRECT_EXEMPT = [r"^healthz$", r"^metrics$"]
# HSTS for subdomains, and preloading, would bind hosts that are not Arqueo's.
SILENCED_SYSTEM_CHECKS = ["security.W005", "security.W021"]
DATA_UPLOAD_MAX_MEMORY_SIZE = 1024 * 1024
# Django keeps a temporary file open for each, and a process may have as few as 1,024.
DATA_UPLOAD_MAX_NUMBER_FILES = 500
# A batch of 500 payouts has up to four fields a row.
DATA_UPLOAD_MAX_NUMBER_FIELDS = 2100
CONTENT_SECURITY_POLICY = {
    "DIRECTIVES": {
        "default-src": [NONE],
        "script-src": [SELF],
        "style-src": [SELF],
        "font-src": [SELF],
        "img-src": [SELF, "data:"],
        "connect-src": [SELF],
        "manifest-src": [SELF],
        "form-action": [SELF],
        "base-uri": [NONE],
        "frame-ancestors": [NONE],
    }
}

UNFOLD = {
    "SITE_TITLE": "Arqueo",
    "SITE_HEADER": "Arqueo",
    "SITE_URL": reverse_lazy("home"),
    "SITE_ICON": lambda request: static("arqueo/logo.svg"),
    "SITE_FAVICONS": [
        {"rel": "icon", "type": "image/svg+xml", "href": lambda request: static("arqueo/logo.svg")}
    ],
    "SHOW_HISTORY": False,
    "SHOW_VIEW_ON_SITE": False,
    "BORDER_RADIUS": "9px",
    "COLORS": {
        "base": {
            "50": "#f5f6f4",
            "100": "#f0f2ef",
            "200": "#e2e6e2",
            "300": "#bfc7c2",
            "400": "#9aaaa4",
            "500": "#5b6964",
            "600": "#42504c",
            "700": "#33403c",
            "800": "#28322f",
            "900": "#161d1b",
            "950": "#0e1312",
        },
        "primary": {
            "50": "#edfaf6",
            "100": "#d2f3e9",
            "200": "#a8e6d5",
            "300": "#74d3bc",
            "400": "#3fbfa2",
            "500": "#17a085",
            "600": "#0b7a66",
            "700": "#0a6554",
            "800": "#0b5145",
            "900": "#0a433a",
            "950": "#042621",
        },
    },
}

LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {
        "text": {"()": "config.logs.RedactingFormatter"},
        "json": {"()": "config.logs.JsonFormatter"},
    },
    "filters": {"outages": {"()": "config.logs.OutageFilter"}},
    "handlers": {
        "stderr": {
            "class": "logging.StreamHandler",
            "formatter": _environment.log_format,
            "filters": ["outages"],
            "level": _environment.log_level.upper(),
        }
    },
    "root": {"handlers": ["stderr"], "level": "WARNING"},
    "loggers": {
        **{name: {"level": _environment.log_level.upper()} for name in ("config", "portfolio", "exchanges")},
        "django": {"handlers": [], "level": "WARNING"},
        "django.request": {"level": "ERROR"},
        # urllib3's warnings quote URLs, which can hold keys.
        "urllib3": {"level": "ERROR"},
        # While Redis is down, this logger would print a traceback every second.
        "channels_redis.pubsub": {"level": "CRITICAL"},
        # While the database is away, this logger would warn of each connection.
        "psycopg.pool": {"level": "ERROR"},
    },
}

CHANNEL_LAYERS = {
    "default": {
        "BACKEND": "channels_redis.pubsub.RedisPubSubChannelLayer",
        "CONFIG": {"hosts": [_environment.redis_url], "prefix": "arqueo"},
    }
    if IS_SCALED
    else {"BACKEND": "channels.layers.InMemoryChannelLayer"}
}

CELERY_BROKER_URL = _environment.redis_url or "memory://localhost"
if IS_SCALED:
    CELERY_BROKER_TRANSPORT_OPTIONS: dict[str, float] = {
        # Each acknowledgement that Redis misses would use up a prefetch slot, until the worker stalls.
        "ack_emulation": False,
        "socket_timeout": 5,
        "socket_connect_timeout": 5,
    }
else:
    # By default an order would wait up to a second to be picked up.
    CELERY_BROKER_TRANSPORT_OPTIONS = {"polling_interval": 0.05}
# Celery would connect anew for each task, which costs more than most tasks do.
CELERY_DB_REUSE_MAX = 1000
CELERY_WORKER_PREFETCH_MULTIPLIER = 1
CELERY_BROKER_CONNECTION_MAX_RETRIES = None
CELERY_TASK_DEFAULT_QUEUE = "arqueo"
# Tasks that someone is waiting for have their own pools, which no backfill can fill.
URGENT_QUEUES = {
    "arqueo-urgent": (
        *("instructions.sweep", "instructions.send"),
        *("trading.sweep", "trading.cancel"),
        "health.urgent_pulse",
    ),
    "arqueo-webhooks": ("webhooks.sweep", "webhooks.process", "health.webhook_pulse"),
}
CELERY_TASK_ROUTES = {task: {"queue": queue} for queue, tasks in URGENT_QUEUES.items() for task in tasks}
CELERY_TASK_IGNORE_RESULT = True
# No task is acknowledged late, so this changes nothing but a warning at each lost connection.
CELERY_WORKER_CANCEL_LONG_RUNNING_TASKS_ON_CONNECTION_LOSS = True
# The sweep picks up whatever a lost message left behind, so no request waits for the broker.
CELERY_TASK_PUBLISH_RETRY = False
CELERY_WORKER_ENABLE_REMOTE_CONTROL = False
CELERY_WORKER_HIJACK_ROOT_LOGGER = False
CELERY_BEAT_SCHEDULER = "config.scheduler:Scheduler"
CELERY_BEAT_SCHEDULE = {
    task: {"task": task, "schedule": seconds, "options": {"expires": 6 * seconds}}
    for task, seconds in {
        "sync.sweep": 5,
        "webhooks.sweep": 2,
        "instructions.sweep": 2,
        "trading.sweep": 2,
        "imports.sweep": 15,
        "invoices.sweep": 5,
        "gains.sweep": 5 if IS_DEMO else 30,
        "prices.sweep": 4 if IS_DEMO else 60,
        "official.sweep": 30,
        "closing.sweep": 10 if IS_DEMO else 60,
        "alerts.sweep": 5,
        "margin.sweep": 10,
        "payouts.follow": 4,
        "remitting.follow": 4,
        "payouts.tidy": 60,
        "backups.sweep": 60,
        "health.pulse": 10,
        "health.urgent_pulse": 10,
        "health.webhook_pulse": 10,
        "health.thin": 600,
        "webhooks.find_polls": 10,
        "sync.refresh_prices": 15 if IS_DEMO else 60,
    }.items()
}
