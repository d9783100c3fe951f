"""The server, the exchanges behind it and the faults between them."""

from collections.abc import Callable
from dataclasses import replace
from typing import Self

from .bitso.call import PREFIX
from .bitso.exchange import ENDPOINTS, Bitso
from .clock import Clock, system_clock
from .faults import Fault, Faults
from .messages import Incoming, Log, Reply, Request, html_page
from .server import HOST, LoopbackServer


class Simulator:
    def __init__(self, seed: int = 1, port: int = 0, clock: Clock = system_clock) -> None:
        self.seed = seed
        self.bitso = Bitso(seed=seed, clock=clock)
        self.faults = Faults(seed, ENDPOINTS)
        self.requests: Log[Request] = Log()
        self.before_request: Callable[[Request], object] | None = None
        self._clock = clock
        self._port = port
        self._server: LoopbackServer | None = None

    def __enter__(self) -> Self:
        return self.start()

    def __exit__(self, *exception: object) -> None:
        self.stop()

    def start(self) -> Self:
        """Serve in the background. After a `stop`, it comes back on the same ports with the same accounts."""
        if self._server is None:
            server = LoopbackServer(self._port, self._respond, self._clock)
            try:
                self.bitso.start()
            except OSError:
                server.server_close()
                raise
            self._server, self._port = server, server.port
            server.start()
        return self

    def stop(self) -> None:
        server, self._server = self._server, None
        if server is not None:
            server.stop()
            self.bitso.stop()

    @property
    def url(self) -> str:
        if not self._port:
            raise RuntimeError("The simulator has no port until it is started.")
        return f"http://{HOST}:{self._port}"

    def environment(self) -> dict[str, str]:
        return {"ARQUEO_BITSO_URL": self.url + PREFIX, "ARQUEO_BITSO_WS_URL": self.bitso.stream.url}

    def _respond(self, incoming: Incoming) -> Reply:
        request = self.bitso.identify(incoming)
        self.requests.append(request)
        if (before_request := self.before_request) is not None:
            before_request(request)
        reply = self._reply(incoming, self.faults.draw(request))
        if reply.delivery != "none":
            request.status, request.error_code = reply.status, reply.error_code
        return reply

    def _reply(self, incoming: Incoming, fault: Fault | None) -> Reply:
        match fault:
            case None:
                return self.bitso.answer(incoming)
            case Fault.HTML_500:
                return html_page(500, "Internal Server Error")
            case Fault.UNAVAILABLE:
                return html_page(503, "Service Unavailable")
            case Fault.NOT_FOUND:
                return html_page(404, "Not Found")
            case Fault.GARBAGE:
                return html_page(200, "Back soon")
            case Fault.REDIRECT:
                return replace(html_page(302, "Found"), headers={"Location": f"{self.url}/redirected"})
            case Fault.THROTTLE:
                return self.bitso.throttled()
            case Fault.STALE_NONCE:
                return self.bitso.stale_nonce()
            case Fault.DROP:
                return replace(self.bitso.answer(incoming), delivery="none")
            case Fault.TRUNCATED:
                return replace(self.bitso.answer(incoming), delivery="half")
            case Fault.STALL:
                reply = self.bitso.answer(incoming)
                if (server := self._server) is not None:
                    server.stopping.wait(self.faults.stall_seconds)
                return reply
