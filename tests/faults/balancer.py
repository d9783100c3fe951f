"""One address in front of the web processes. Each connection goes to the next that is up."""

import socket
from contextlib import suppress
from itertools import count
from socketserver import BaseRequestHandler, ThreadingTCPServer
from threading import Thread


class Balancer(ThreadingTCPServer):
    daemon_threads = True
    request_queue_size = 128

    def __init__(self, ports):
        super().__init__(("127.0.0.1", 0), _Relay)
        self.url = f"http://127.0.0.1:{self.server_address[1]}"
        self._ports, self._turns = ports, count()

    def __enter__(self):
        Thread(target=self.serve_forever, daemon=True).start()
        return self

    def __exit__(self, *exception):
        self.shutdown()
        self.server_close()

    def reach_a_server(self):
        turn = next(self._turns) % len(self._ports)
        for port in self._ports[turn:] + self._ports[:turn]:
            with suppress(OSError):
                return socket.create_connection(("127.0.0.1", port))
        return None


class _Relay(BaseRequestHandler):
    def handle(self):
        if server := self.server.reach_a_server():
            with server:
                replies = Thread(target=_copy, args=[server, self.request], daemon=True)
                replies.start()
                _copy(self.request, server)
                replies.join()


def _copy(source, target):
    with suppress(OSError):
        target.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        while data := source.recv(65536):
            target.sendall(data)
    with suppress(OSError):
        target.shutdown(socket.SHUT_RDWR)
