from collections.abc import Mapping

from django.conf import settings
from django.contrib.auth import get_user
from django.contrib.sessions.backends.db import SessionStore
from django.http import HttpRequest, parse_cookie

from portfolio.models import User


def signed_in_by(headers: Mapping[bytes, bytes]) -> tuple[User, str] | None:
    """The person and their session's key, for ASGI code that runs before or beside Django."""
    request, cookies = HttpRequest(), parse_cookie(headers.get(b"cookie", b"").decode("latin-1"))
    request.session = SessionStore(cookies.get(settings.SESSION_COOKIE_NAME))
    user, session_key = get_user(request), request.session.session_key
    return (user, session_key) if isinstance(user, User) and session_key else None
