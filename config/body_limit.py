"""Django reads a whole body before any view sees it, so the limit has to stand in front of Django."""

from collections.abc import Awaitable, Callable, Mapping
from typing import Any

Message = Mapping[str, Any]
Receive = Callable[[], Awaitable[Message]]
Send = Callable[[Message], Awaitable[None]]
Application = Callable[[Any, Any, Any], Awaitable[None]]


def with_body_limit(application: Application, limit: int) -> Application:
    async def limited(scope: dict[str, Any], receive: Receive, send: Send) -> None:
        if int(dict(scope["headers"]).get(b"content-length", 0)) > limit:
            await _refuse(send, limit)
            return
        received = 0

        async def counting_receive() -> Message:
            nonlocal received
            message = await receive()
            received += len(message.get("body", b""))
            if received > limit:
                await _refuse(send, limit)
                return {"type": "http.disconnect"}
            return message

        await application(scope, counting_receive, send)

    return limited


async def _refuse(send: Send, limit: int) -> None:
    headers = [(b"content-type", b"text/plain"), (b"connection", b"close")]
    await send({"type": "http.response.start", "status": 413, "headers": headers})
    size = f"{limit // 2**20} MB" if limit >= 2**20 else f"{limit // 1024} KB"
    await send({"type": "http.response.body", "body": f"The request is over {size}.\n".encode()})
