"""The servers, the exchanges behind them and the faults between."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any, Protocol, Self, TypeVar

from .api_router import Api, ApiRouter
from .bitcoin.esplora import Esplora
from .bitfinex.venue import Bitfinex
from .bitso.exchange import Bitso
from .bittrex.exchange import Bittrex
from .clock import Clock, system_clock
from .dof import Gazette
from .faults import Fault, Faults, Lie
from .keyring import KeyedAccount, Keyring
from .liar import Liar
from .messages import IncomingRequest, Log, Reply, Request, RequestKind, html_page
from .price_service import PriceService
from .server import HOST, LoopbackServer
from .socket_server import SocketServer

SomeApi = TypeVar("SomeApi", bound=Api)


class SimulatedExchange(Protocol):
    keyring: Keyring[Any]

    def open_account(self, name: str) -> KeyedAccount: ...


class Simulator:
    # Every venue is also an attribute. These are typed for the demo's scenarios.
    bitso: Bitso
    bitfinex: Bitfinex
    bittrex: Bittrex

    def __init__(self, seed: int = 1, port: int = 0, clock: Clock = system_clock) -> None:
        self.seed = seed
        self.requests: Log[Request] = Log()
        self.before_request: Callable[[Request], object] | None = None
        self._clock = clock
        self._port = port
        self._socket_port = 0
        self._server: LoopbackServer | None = None
        self._running = ExitStack()
        self.router = ApiRouter()
        self.faults = Faults(seed, self.router.endpoints)

        # By exchange. Each folder here with a `source.py` simulates the exchange that it is named after.
        self.venues: dict[str, SimulatedExchange] = {}
        for name in sorted(path.parent.name for path in Path(__file__).parent.glob("*/source.py")):
            venue, apis = import_module(f".{name}.source", __package__).build(seed=seed, clock=clock)
            venue.faults, self.venues[name] = self.faults, venue
            setattr(self, name, venue)
            for api in apis:
                self.add(api)
        # No venue: it has no markets, keys or customers.
        self.bitcoin = self.add(Esplora(seed=seed, clock=clock))
        self.price_service = self.add(PriceService(seed=seed, clock=clock))
        self.dof = self.add(Gazette(seed=seed, clock=clock))
        keyrings = [venue.keyring for venue in self.venues.values()]
        self.liar = Liar(seed, lambda: [account for keyring in keyrings for account in keyring.accounts()])

    def __enter__(self) -> Self:
        return self.start()

    def __exit__(self, *exception: object) -> None:
        self.stop()

    def add(self, api: SomeApi) -> SomeApi:
        if self._server is not None:
            raise RuntimeError("An exchange cannot be added while the simulator runs.")
        self.router.add(api)
        return api

    def start(self) -> Self:
        """Serve in the background. After a `stop`, it comes back on the same ports with the same accounts."""
        if self._server is None:
            with ExitStack() as running:
                for api in self.router.apis:
                    running.enter_context(api.running())
                server = LoopbackServer(self._port, self._respond, self._clock)
                running.callback(server.server_close)
                sockets = SocketServer(self._socket_port, self.router.streams)
                sockets.start()
                running.callback(sockets.stop)
                self._server, self._port, self._socket_port = server, server.port, sockets.port
                server.start()
                running.callback(server.stop)
                self._running = running.pop_all()
        return self

    def stop(self) -> None:
        self._running.close()
        self._server = None

    @property
    def url(self) -> str:
        if not self._port:
            raise RuntimeError("The simulator has no port until it is started.")
        return f"http://{HOST}:{self._port}"

    def environment(self) -> dict[str, str]:
        return {name: value for api in self.router.apis for name, value in api.environment(self.url).items()}

    def lift_rate_limits(self) -> None:
        for api in self.router.apis:
            api.public_limit = api.private_limit = None

    def _respond(self, incoming: IncomingRequest) -> Reply:
        api = self.router.http.find(incoming.path)
        if api is None:
            request = Request.of(incoming, "", RequestKind("", private=False))
        else:
            request = Request.of(incoming, api.protocol, api.identify(incoming))
            request.figures = api.figures
            if withdrawal := api.withdrawal_in(incoming):
                key, request.destination = withdrawal
                request.withdraws = True
                if key:
                    key.account.withdrawals_received.append(request)
        self.requests.append(request)
        if (before_request := self.before_request) is not None:
            before_request(request)
        reply = self._reply(api, incoming, request) if api else html_page(404, "Not Found")
        if reply.delivery != "none":
            request.status, request.error_code = reply.status, reply.error_code
        return reply

    def _reply(self, api: Api, incoming: IncomingRequest, request: Request) -> Reply:
        match self.faults.draw(request):
            case None:
                return api.answer(incoming)
            case Lie() as lie:
                return self.liar.tell(lie, request, api.answer(incoming))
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
                return api.throttled()
            case Fault.STALE_NONCE:
                return api.stale_nonce()
            case Fault.DROP:
                return replace(api.answer(incoming), delivery="none")
            case Fault.TRUNCATED:
                return replace(api.answer(incoming), delivery="half")
            case Fault.ERROR_AFTER:
                api.answer(incoming)
                return html_page(502, "Bad Gateway")
            case Fault.LATE:
                self.faults.hold(partial(api.answer, replace(incoming, is_late=True)))
                return Reply(504, b"", delivery="none")
            case Fault.STALL:
                reply = api.answer(incoming)
                if (server := self._server) is not None:
                    server.stopping.wait(self.faults.stall_seconds)
                return reply
