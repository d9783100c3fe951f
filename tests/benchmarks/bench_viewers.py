"""A thousand sockets on one web process. The clients are bare, so that they leave the server its core."""

import asyncio
import json
import os
import resource
import sys
import time
from pathlib import Path

import uvloop

from tests.support.installation import eventually, free_port, is_listening

VIEWERS, PEOPLE, SECONDS = 1000, 10, 10
REQUEST = json.dumps({"subscribe": ["book:bitso:BTC/MXN"]}).encode()
SIGN_EVERYONE_IN = f"""
from django.test import Client
from portfolio.models import Portfolio, User
for index in range({PEOPLE}):
    user, client = User.objects.create(username=f"viewer{{index}}"), Client()
    Portfolio.objects.get().memberships.create(user=user, role="viewer")
    client.force_login(user)
    print(client.session.session_key)
"""


class Client(asyncio.Protocol):
    def __init__(self, port, session, delays):
        self.port, self.session, self.delays = port, session, delays
        self.opened, self.buffer, self.frame = asyncio.Event(), b"", b""

    def connection_made(self, transport):
        self.transport = transport
        transport.write(
            f"GET /p/1/live/ HTTP/1.1\r\nHost: 127.0.0.1:{self.port}\r\nOrigin: http://127.0.0.1:{self.port}\r\n"
            f"Cookie: arqueo_session={self.session}\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n"
            "Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\nSec-WebSocket-Version: 13\r\n\r\n".encode()
        )

    def send(self, opcode, payload):
        self.transport.write(bytes([0x80 | opcode, 0x80 | len(payload), 0, 0, 0, 0]) + payload)

    def data_received(self, data):
        data = self.buffer + data
        if not self.opened.is_set():
            assert data.startswith(b"HTTP/1.1 101"), data
            data = data.partition(b"\r\n\r\n")[2]
            self.opened.set()
        while len(data) >= 4:
            start, length = (4, int.from_bytes(data[2:4])) if data[1] == 126 else (2, data[1])
            if len(data) < start + length:
                break
            opcode, payload, data = data[0] & 15, data[start : start + length], data[start + length :]
            if opcode == 9:
                self.send(10, payload)
            elif (at := payload.find(b'"live","observed_at":', 0, 100)) > 0:
                self.frame = payload
                self.delays.append(time.time() * 1000 - int(payload[at + 21 : at + 34]))
        self.buffer = data


def cpu_seconds(process):
    fields = Path(f"/proc/{process.popen.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


async def watch(server, port, sessions, start_frames=lambda: None):
    delays, clients = [], []
    for index in range(VIEWERS):
        client = Client(port, sessions[index % PEOPLE], delays)
        await asyncio.get_running_loop().create_connection(lambda client=client: client, "127.0.0.1", port)
        await asyncio.wait_for(client.opened.wait(), 30)
        clients.append(client)
    for client in clients:
        client.send(1, REQUEST)
    start_frames()
    async with asyncio.timeout(60):
        while not all(client.frame for client in clients):
            await asyncio.sleep(0.1)
    await asyncio.sleep(2)
    delays.clear()
    cpu = cpu_seconds(server)
    await asyncio.sleep(SECONDS)
    cpu, delays = cpu_seconds(server) - cpu, sorted(delays)
    for client in clients:
        client.transport.abort()
    return (
        cpu / len(delays) * 1e6,
        delays[len(delays) * 99 // 100],
        len(delays) / VIEWERS / SECONDS,
        clients[0].frame,
    )


def test_a_thousand_viewers(scaled, remote, sim, report):
    most_files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    scaled.connect(remote)
    scaled.run("sync")
    sessions = scaled.run("shell", "-v0", "-c", SIGN_EVERYONE_IN).stdout.split()
    sim.bitso.stream.frames_per_second = 50
    server, feed = scaled.serve(), scaled.start_feed()
    cpu, p99, rate, frame = uvloop.run(watch(server, int(scaled.url.rpartition(":")[2]), sessions))
    for process in (server, feed, scaled.worker, scaled.beat):
        process.kill()

    port, plain = free_port(), [sys.executable, Path(__file__).with_name("plain_group_send.py")]
    redis_url = scaled.environment["REDIS_URL"]
    server = scaled.spawn([*plain, "serve", redis_url, str(port)])
    eventually(lambda: is_listening(port))
    plain_cpu, plain_p99, plain_rate, _ = uvloop.run(
        watch(server, port, sessions, lambda: scaled.spawn([*plain, "publish", redis_url, frame.decode()]))
    )

    ours, theirs = f"{cpu:.0f} µs at {rate:.1f} Hz", f"group_send's {plain_cpu:.0f} µs at {plain_rate:.1f} Hz"
    report(f"CPU for a viewer's frame of {len(frame)} bytes", ours, theirs, cpu / plain_cpu, at_most=0.167)
    report(
        "p99 delay",
        f"{p99:.0f} ms (group_send's is {plain_p99:.0f})",
        "the 150 allowed",
        p99 / 150,
        at_most=1,
    )
