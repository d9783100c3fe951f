"""Moving funds between an account's wallets, in both versions."""

from exchanges.bitfinex.notifications import Notification
from exchanges.bitfinex.ordering import spelled
from exchanges.bitfinex.replies import refusal
from exchanges.bitfinex.session import V2Session
from exchanges.bitfinex.symbols import V1_WALLETS, code_of
from exchanges.bitfinex.v1.session import V1Session
from exchanges.errors import UnreadableReply
from exchanges.http import Permit
from exchanges.orders import Receipt
from exchanges.wallets import WalletMove
from exchanges.wire import read_listing, text_of


class V2Wallets:
    _session: V2Session

    def move_between_wallets(self, move: WalletMove, *, permit: Permit) -> Receipt:
        values = {
            "from": move.source,
            "to": move.target,
            "currency": code_of(move.asset),
            "amount": spelled(move.amount, "amount"),
        }
        return Notification.receipt(self._session.instruct("auth/w/transfer", values, permit))


class V1Wallets:
    _session: V1Session

    def move_between_wallets(self, move: WalletMove, *, permit: Permit) -> Receipt:
        """It says no inside an HTTP 200."""
        values = {
            "walletfrom": V1_WALLETS[move.source],
            "walletto": V1_WALLETS[move.target],
            "currency": code_of(move.asset),
            "amount": spelled(move.amount, "amount"),
        }
        payload = self._session.instruct("transfer", values, permit)
        said = read_listing(
            payload, lambda row: (row.id("status"), row.text("message")), "transfer", may_be_one=True
        )
        match said.records:
            case [("success", _)]:
                return Receipt(id="", raw=text_of(payload))
            case [("error", message)]:
                raise refusal(message)
        raise UnreadableReply(f"transfer: {text_of(payload)}")
