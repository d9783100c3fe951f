"""Listening to the exchanges that announce changes to an account. What they say only starts a sync."""

import asyncio
from functools import partial

from exchanges.books.line import Dialler, Line
from exchanges.books.stream import AnnouncesAccountChanges
from exchanges.records import Credentials
from exchanges.registry import PROTOCOLS
from exchanges.transport import credentials_of
from portfolio.models import Account
from portfolio.sync.tasks import request_sync
from portfolio.threads import DatabaseThreads

# However many deltas come, an account is asked to sync at most this often.
ROUND_SECONDS = 3


def _accounts(protocols: list[str]) -> dict[int, tuple[str, Credentials]]:
    """By connection, so that a replaced key gets a new line."""
    accounts = Account.objects.filter(connection__protocol__in=protocols, paused="").select_related(
        "connection"
    )
    connections = filter(None, (account.connection for account in accounts))
    return {each.pk: (each.protocol, credentials_of(each)) for each in connections}


def _request_syncs(connection_ids: list[int]) -> None:
    for account in Account.objects.filter(connection__in=connection_ids, paused="", failures=0):
        account.change(details_due=True)
        request_sync(account)


class AccountStreams:
    def __init__(self, threads: DatabaseThreads) -> None:
        self._threads = threads
        self._diallers = {
            name: Dialler(protocol.stream)
            for name, protocol in PROTOCOLS.items()
            if isinstance(protocol.stream, AnnouncesAccountChanges) and protocol.has_host
        }
        self._changed: set[int] = set()

    async def run(self) -> None:
        if not self._diallers:
            await asyncio.Event().wait()
        lines: dict[int, asyncio.Task[None]] = {}
        async with asyncio.TaskGroup() as tasks:
            while True:
                wanted = await self._threads.run(_accounts, list(self._diallers))
                for connection_id in lines.keys() - wanted.keys():
                    lines.pop(connection_id).cancel()
                for connection_id in wanted.keys() - lines.keys():
                    lines[connection_id] = tasks.create_task(
                        self._line(connection_id, *wanted[connection_id]).run()
                    )
                if changed := list(self._changed):
                    self._changed.clear()
                    await self._threads.run(_request_syncs, changed)
                await asyncio.sleep(ROUND_SECONDS)

    def _line(self, connection_id: int, protocol: str, credentials: Credentials) -> Line:
        stream = PROTOCOLS[protocol].stream
        assert isinstance(stream, AnnouncesAccountChanges)
        on_change = partial(self._changed.add, connection_id)
        return Line(self._diallers[protocol], partial(stream.converse_privately, credentials, on_change))
