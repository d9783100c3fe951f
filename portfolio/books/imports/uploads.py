"""Django takes in a whole body before it asks who sent it, so a large one needs a member who may upload."""

import re
from collections.abc import Collection
from typing import Any

from channels.db import database_sync_to_async

from exchanges.files.archives import MAX_FILE_BYTES
from portfolio.core.access.cookies import user_from_headers
from portfolio.models import Role

# With room for the form around the files.
MAX_UPLOAD_BYTES = MAX_FILE_BYTES + 64 * 1024
IMPORTS_PATH = re.compile(r"/p/([0-9]{1,18})/imports/")


async def is_members_upload(scope: dict[str, Any], path: re.Pattern[str], roles: Collection[Role]) -> bool:
    match = path.fullmatch(scope["path"])
    if not match or scope["method"] != "POST":
        return False
    has_role: bool = await database_sync_to_async(_has_role)(dict(scope["headers"]), int(match[1]), roles)
    return has_role


def _has_role(headers: dict[bytes, bytes], portfolio_id: int, roles: Collection[Role]) -> bool:
    signed_in = user_from_headers(headers)
    return bool(
        signed_in and signed_in[0].memberships.filter(portfolio=portfolio_id, role__in=roles).exists()
    )
