"""An override replaces every one of Bitso's addresses, so none of them is left pointing at production."""

from urllib.parse import urlsplit

from exchanges.hosts import configured_url

PRODUCTION = "https://bitso.com/api/v3"
PRODUCTION_V4 = "https://api.bitso.com/v4"
PRODUCTION_STREAM = "wss://ws.bitso.com"


def v3_url() -> str:
    return configured_url("ARQUEO_BITSO_URL", PRODUCTION)


def v4_url(v3: str) -> str:
    return PRODUCTION_V4 if v3 == PRODUCTION else f"{v3.removesuffix('/v3')}/v4"


def stream_url() -> str:
    if (v3 := v3_url()) == PRODUCTION:
        return configured_url("ARQUEO_BITSO_WS_URL", PRODUCTION_STREAM, scheme="wss")
    parts = urlsplit(v3)
    derived = f"{parts.scheme.replace('http', 'ws')}://{parts.netloc}"
    return configured_url("ARQUEO_BITSO_WS_URL", derived, scheme="wss")
