"""What an account's page says of its holder, its orders and its deposit addresses."""

import msgspec
import pytest
from django.utils.html import strip_tags

from exchanges.adapters.bitso.account_parsers import parse_order, parse_profile
from exchanges.client.parsing import Fields
from exchanges.models import RateBudget
from portfolio.books.sync.foreground import sync_to_completion
from portfolio.dashboard.accounts.deposit_details import fetch_deposit_details
from portfolio.models import DepositDestination
from tests.support.books import connect, days_ago, sync
from tests.support.people import page_of

COINS = ["BTC", "DASH", "ETC", "ETH", "LTC", "SOL", "USDC", "USDT", "XMR", "XRP", "ZEC"]


def shown(owner, account):
    return " ".join(strip_tags(owner.get(page_of(account)).text).split())


def address_calls(sim):
    return [request for request in sim.requests if request.endpoint == "w/deposit/address"]


def test_a_first_sync_leaves_the_addresses_over_the_limit_to_the_next(sim, portfolio, owner):
    remote = sim.bitfinex.open_account()
    for coin in COINS:
        remote.fund(coin, "5")
    account = connect(portfolio, remote, "Bitfinex", "bitfinex")

    sync_to_completion(account, sleep=lambda seconds: pytest.fail("The sync waited."))

    assert (account.book_state, len(address_calls(sim))) == ("reconciled", 9)
    assert "leaves these addresses for the next sync: ZEC." in shown(owner, account)

    fetch_deposit_details(account=account, asset="ETH")
    assert 429 not in {request.status for request in sim.requests}

    # A day goes by, so every address is due again. The one that was left comes first.
    RateBudget.objects.all().delete()
    sim.lift_rate_limits()
    sim.requests.clear()
    account.change(deposit_details_read_at=days_ago(1))
    sync(account)

    assert account.deposit_destinations.get(asset="XRP").network == "XRP Ledger"
    assert (len(address_calls(sim)), account.deposit_assets_pending) == (9, ["XRP"])

    RateBudget.objects.all().delete()
    sync(account)

    assert (len(address_calls(sim)), account.deposit_assets_pending) == (10, None)
    assert "Network: Ethereum (ERC-20)" in shown(owner, account)


def test_an_address_is_shown_with_its_network_and_age(account, remote, owner):
    remote.fund("ETH", "1")
    sync(account)

    page = shown(owner, account)
    assert "Network: SPEI Updated " in page
    assert page.count("Bitso does not say which network this address is on") == 1
    assert "May be out of date" not in page

    account.deposit_destinations.filter(asset="ETH").update(observed_at=days_ago(3))

    assert shown(owner, account).count("ago May be out of date") == 1


@pytest.mark.parametrize(
    ("asset", "address", "said", "network"),
    [
        ("BTC", "1A1zP1eP5QGefi2DMPTfTL5SLmv7DivfNa", "", "Bitcoin"),
        ("BTC", "0x5aAeb6053F3E94C9b9A09f33669435E7Ef1BeAed", "", ""),
        ("ETH", "0x5aAeb6053F3E94C9b9A09f33669435E7Ef1BeAed", "", ""),
        ("USDT", "1A1zP1eP5QGefi2DMPTfTL5SLmv7DivfNa", "", ""),
        ("USDT", "0x5aAeb6053F3E94C9b9A09f33669435E7Ef1BeAed", "polygon", "Polygon"),
    ],
)
def test_a_network_is_named_only_if_the_exchange_or_the_address_tells_it(asset, address, said, network):
    assert DepositDestination(asset=asset, address=address, network=said).network_name == network


def test_a_company_is_shown_as_the_holder(account, remote, owner):
    remote.business_name = "Ferretería del Bajío, S.A. de C.V."
    sync(account)

    assert "HolderFerretería del Bajío, S.A. de C.V." in shown(owner, account)


@pytest.mark.parametrize("business_name", [None, "", " "])
def test_without_a_business_name_the_person_is_the_holder(business_name):
    status = {"client_id": "1", "first_name": "Ana", "last_name": "Prueba", "business_name": business_name}

    assert parse_profile(Fields(status)).holder == "Ana Prueba"


@pytest.mark.parametrize(("kind", "is_margin"), [("CROSS_MARGIN", True), (None, False), ("NONE", False)])
def test_an_open_order_on_margin_is_marked(kind, is_margin):
    order = {"oid": "a", "book": "btc_mxn", "side": "buy", "created_at": "2026-01-05T10:00:00+00:00"}
    row = Fields.decode(msgspec.json.encode(order | {"margin_order_type": kind}))

    assert parse_order(row).is_margin is is_margin
