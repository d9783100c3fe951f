"""A thousand viewers in a process of their own. They are bare, so that they leave the server its core."""

import asyncio
import gc
import json
import os
import sys
import time
from pathlib import Path

import uvloop

VIEWERS, SECONDS = 1000, 10
REQUEST = json.dumps({"subscribe": ["book:bitso:BTC/MXN"]}).encode()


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


def cpu_seconds(pid):
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


async def watch(server, port, sessions):
    delays, clients = [], []
    for index in range(VIEWERS):
        client = Client(port, sessions[index % len(sessions)], delays)
        await asyncio.get_running_loop().create_connection(lambda client=client: client, "127.0.0.1", port)
        await asyncio.wait_for(client.opened.wait(), 30)
        clients.append(client)
    for client in clients:
        client.send(1, REQUEST)
    print("subscribed", flush=True)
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
        clients[0].frame.decode(),
    )


gc.disable()
print("result", json.dumps(uvloop.run(watch(sys.argv[1], int(sys.argv[2]), sys.argv[3:]))))
