"""The baseline: plain Channels, with a channel for each viewer and a `group_send` for each frame."""

import asyncio
import sys
import time

import uvicorn
from channels.generic.websocket import AsyncWebsocketConsumer
from channels.layers import get_channel_layer
from django.conf import settings

role, redis_url, argument = sys.argv[1:]
layer = {"BACKEND": "channels_redis.pubsub.RedisPubSubChannelLayer", "CONFIG": {"hosts": [redis_url]}}
settings.configure(CHANNEL_LAYERS={"default": layer})


class Viewer(AsyncWebsocketConsumer):
    groups = ["book"]

    async def frame(self, event):
        await self.send(text_data=event["text"])


async def publish(frame):
    start, _, rest = frame.partition('"observed_at":')
    while True:
        text = f'{start}"observed_at":{int(time.time() * 1000)}{rest[13:]}'
        await get_channel_layer().group_send("book", {"type": "frame", "text": text})
        await asyncio.sleep(0.1)


if role == "publish":
    asyncio.run(publish(argument))
else:
    options = {
        "ws": "websockets-sansio",
        "ws_per_message_deflate": False,
        "lifespan": "off",
        "log_level": "error",
    }
    uvicorn.run(Viewer.as_asgi(), port=int(argument), interface="asgi3", **options)
