"""Every route, as everyone. A new route fails here until it is given a rule."""

from decimal import Decimal

import pytest
from django.db import transaction
from django.test import Client
from django.urls import URLResolver, get_resolver, reverse
from msgspec.structs import replace

from portfolio.core.access import members
from portfolio.core.access.audit import COMMAND_LINE
from portfolio.core.access.portfolios import create_portfolio
from portfolio.models import Entry, Movement, Role
from portfolio.sending.payouts.account_settings import set_payouts
from portfolio.sending.payouts.inputs import PayoutInput
from portfolio.sending.payouts.previews import preview
from portfolio.sending.policy.proposals import change_policy
from portfolio.sending.policy.rules import PolicyTerms, policy_of
from portfolio.sending.recipients import recipients
from tests.support.books import sync
from tests.support.imports import checked, koinly
from tests.support.invoices import make_invoice
from tests.support.payouts import supplier
from tests.support.people import signed_in
from tests.support.trading import Desk

OWNER, TRADER, APPROVER, BOOKKEEPER, VIEWER = Role
OUTSIDER, SIGNED_OUT = "outsider", "signed out"
MEMBERS = set(Role)
SIGNED_IN = MEMBERS | {OUTSIDER}

RULES = [
    (SIGNED_IN | {SIGNED_OUT}, "healthz link account_login account_logout account_signup account_inactive"),
    (SIGNED_IN | {SIGNED_OUT}, "mfa_authenticate admin:logout"),
    (SIGNED_IN, "home account_reauthenticate account_change_password mfa_index mfa_reauthenticate"),
    (SIGNED_IN, "mfa_activate_totp mfa_deactivate_totp mfa_view_recovery_codes mfa_generate_recovery_codes"),
    (SIGNED_IN, "mfa_download_recovery_codes"),
    ({OWNER, OUTSIDER}, "portfolio_new"),
    (MEMBERS, "overview accounts account account_syncs account_set_aside account_export export members"),
    (
        MEMBERS,
        "ledger trades fundings withdrawals entry movement markets market market_candles account_deliveries",
    ),
    ({OWNER, TRADER, APPROVER, BOOKKEEPER}, "market_alert account_sync account_destination"),
    ({OWNER}, "account_add account_manage account_test_key account_replace_key account_remove_key"),
    ({OWNER}, "account_pause account_resume account_delete audit settings"),
    ({OWNER}, "account_webhook account_webhook_register account_webhook_rotate"),
    ({OWNER}, "account_allow_trading account_forbid_trading account_order_limit freeze unfreeze"),
    ({OWNER}, "backups key_saved restored"),
    (set(), "metrics"),
    (MEMBERS, "own_login downloads alert_settings"),
    (MEMBERS, "attention account_changed_rows"),
    ({OWNER}, "changed_row_answer"),
    (MEMBERS, "market_star"),
    (MEMBERS, "worksheet official_figures"),
    ({OWNER}, "official_figures_remove"),
    (MEMBERS, "corrections coin_renames"),
    ({OWNER}, "corrections_dismiss answer_return coin_rename_remove"),
    (MEMBERS, "yearly_report asset gains prices own_transfers labels label checklist"),
    ({OWNER, TRADER}, "own_transfer_decide checklist_undo prices_coin"),
    ({OWNER}, "prices_remove prices_read_again prices_source"),
    (MEMBERS, "account_difference account_typed statements beancount account_beancount"),
    ({OWNER, TRADER, APPROVER, BOOKKEEPER}, "movement_note entry_note bulk_note alert_thresholds"),
    (MEMBERS, "alerts tokens token_new token_revoke"),
    (SIGNED_IN | {SIGNED_OUT}, "api_root api_docs api_openapi"),
    (set(), "alert_address alert_address_new api"),
    ({OWNER}, "account_add_manual account_add_wallet account_new_entry entry_reverse account_typed_reverse"),
    ({OWNER, BOOKKEEPER}, "imports import upload import_columns column_mapping"),
    (MEMBERS, "closing categories account_codes"),
    ({OWNER, TRADER, BOOKKEEPER}, "categories_set"),
    ({OWNER}, "closing_reopen"),
    ({OWNER}, "answer_question account_state_balance account_close account_reopen"),
    ({OWNER, TRADER}, "settle convert order_total"),
    (MEMBERS, "instruction payouts payout_request payout_receipts recipients policy"),
    ({OWNER, TRADER}, "payout_new payout_several payout_batch payout_template payout_again"),
    ({OWNER, TRADER}, "recipient_add recipient_import recipient_edit recipient_remove"),
    ({OWNER}, "payouts_allow payouts_forbid policy_edit"),
    ({OWNER, APPROVER}, "proposal"),
    (MEMBERS, "invoices bills invoice parties party matching"),
    ({OWNER, TRADER, BOOKKEEPER}, "matching_decide choose_invoice choose_payment invoice_link"),
    ({OWNER, TRADER, BOOKKEEPER}, "invoice_move_payments invoice_warning_dismiss"),
    ({OWNER, TRADER, BOOKKEEPER}, "invoice_upload invoice_suggest_rfc invoice_new bill_new invoice_remove"),
    ({OWNER, TRADER, BOOKKEEPER}, "invoice_settle invoice_reopen party_terms party_forget_account"),
    ({OWNER}, "company"),
    (MEMBERS, "remitting"),
    ({OWNER, TRADER}, "remitting_transfer remitting_cash"),
    ({OWNER}, "remitting_switch account_document"),
    # Not found for a plain payout; tests/sending/remittances has their rules.
    (set(), "remitting_payout remitting_beneficiary"),
    ({OWNER}, "member_limit_right token_limit_right"),
    ({OWNER}, "invite invitation_revoke member_role member_remove"),
    (
        {OWNER, TRADER, OUTSIDER},
        "admin:index admin:search admin:login admin:jsi18n admin:app_list",
    ),
    ({OWNER, TRADER, OUTSIDER}, "admin:password_change admin:password_change_done"),
    (set(), "admin:autocomplete demo_deposit demo_invoices"),
    # Not found for this account and its order; tests/sending has their rules.
    (set(), "account_write write account_margin account_margin_alert account_lending"),
]
for _model in ("account", "entry", "movement", "order", "instruction"):
    _name = f"admin:portfolio_{_model}"
    RULES += [
        ({OWNER, TRADER, OUTSIDER}, f"{_name}_changelist"),
        ({OWNER, TRADER}, f"{_name}_change {_name}_history"),
        (set(), f"{_name}_add {_name}_delete"),
    ]
RULES.append(({OWNER, TRADER, OUTSIDER}, "admin:portfolio_order_add"))
ALLOWED = {name: people for people, names in RULES for name in names.split()}
# These answer 404 to someone who has no second factor.
WITHOUT_SECOND_FACTOR = {"mfa_deactivate_totp", "mfa_view_recovery_codes", "mfa_download_recovery_codes"}
MARKS = ("Secret portfolio", "Secret account", "Secret sender")


def routes(resolver=None, namespace="", parameters=()):
    for pattern in (resolver or get_resolver()).url_patterns:
        names = (*parameters, *pattern.pattern.regex.groupindex)
        if isinstance(pattern, URLResolver):
            yield from routes(pattern, f"{pattern.namespace}:" if pattern.namespace else namespace, names)
        elif pattern.name:
            yield namespace + pattern.name, names
        else:
            assert namespace == "admin:", "only the admin's own redirects go without a name"


def is_let_in(response, name):
    if response.status_code == 302:
        target = response["Location"].partition("?")[0]
        turned_away = [reverse("account_login"), reverse("admin:login")]
        if name.endswith(("_change", "_history", "_delete")) and target == reverse("admin:index"):
            return False
        return target not in turned_away or name in ("account_logout", "admin:logout", "mfa_authenticate")
    return response.status_code in (200, 204, 400) or (
        response.status_code == 404 and name in WITHOUT_SECOND_FACTOR
    )


@pytest.fixture
def arguments(db, sim, remote):
    portfolio = create_portfolio(name=MARKS[0], owner=None, actor=COMMAND_LINE)
    funding = remote.fund("MXN", "10", details={"sender_name": MARKS[2]})
    desk = Desk(sim, portfolio, remote)
    account, instruction = desk.account, desk.place()
    account.change(name=MARKS[1])
    sync(account)
    remote.corrupt(funding, amount="11")
    sync(account)
    founder = signed_in(portfolio, OWNER, username="founder").user.memberships.get()
    path = members.invite(inviter=founder, role=VIEWER, note="", actor=COMMAND_LINE)
    set_payouts(account, allowed=True, actor=COMMAND_LINE)
    recipient = recipients.save(portfolio, replace(supplier(1), name=MARKS[2]), actor=COMMAND_LINE)
    asked = preview(
        account, [PayoutInput(recipient=recipient, amount=Decimal(1))], asset="MXN", user=founder.user
    )
    portfolio.payout_requests.update(requested_at=asked.created_at)
    looser = replace(PolicyTerms.of(policy_of(portfolio)), waiting_hours=0)
    invoice = make_invoice(portfolio, party=("", MARKS[2]), source="typed")
    return portfolio, {
        "invoice_id": invoice.pk,
        "party_id": invoice.party_id,
        "import_id": checked(portfolio, koinly("2021-03-10 12:00,,,5,MXN"), MARKS[1]).pk,
        "upload_id": portfolio.uploads.create().pk,
        "mapping_id": portfolio.column_mappings.create(terms={"headings": [], "columns": {}}).pk,
        "record_id": account.records.earliest("id").pk,
        "change_id": account.changed_rows.get().pk,
        "recipient_id": recipient.pk,
        "request_id": asked.pk,
        "proposal_id": change_policy(founder, looser, actor=COMMAND_LINE).pk,
        "portfolio_id": portfolio.pk,
        "account_id": account.pk,
        "entry_id": Entry.objects.earliest("id").pk,
        "movement_id": Movement.objects.get(counterparty=MARKS[2]).pk,
        "instruction_id": instruction.pk,
        "order_id": desk.order_of(instruction).pk,
        "member_id": founder.pk,
        "link_id": portfolio.links.get().pk,
        "token": path.split("/")[2],
        "name": "ledger",
        "rest": "accounts",
        "kind_name": "order",
        "exchange": "bitso",
        "base": "BTC",
        "quote": "MXN",
        "asset": "MXN",
        "app_label": "portfolio",
    }


def url_of(name, parameters, values):
    if "object_id" in parameters:
        values = {**values, "object_id": values[f"{name.split('_')[1]}_id"]}
    return reverse(name, kwargs={parameter: values[parameter] for parameter in parameters})


def visit(client, method, url):
    """As if it were the only request: whatever it does, signing out included, is undone."""
    visitor = Client()
    visitor.cookies.load({name: cookie.value for name, cookie in client.cookies.items()})
    with transaction.atomic():
        response = visitor.generic(method, url)
        body = b"".join(response).decode(errors="replace")
        transaction.set_rollback(True)
    return response, body


@pytest.mark.parametrize("person", [*Role, OUTSIDER, SIGNED_OUT])
@pytest.mark.exhaustive
def test_every_route_lets_in_exactly_whom_it_should(arguments, person):
    portfolio, values = arguments
    if person == OUTSIDER:
        client = signed_in(create_portfolio(name="Other", owner=None, actor=COMMAND_LINE), OWNER)
    else:
        client = Client() if person == SIGNED_OUT else signed_in(portfolio, person)
    assert {name for name, _ in routes()} == set(ALLOWED)

    let_in = set()
    for name, parameters in routes():
        for method in ("GET", "POST"):
            response, body = visit(client, method, url_of(name, parameters, values))
            assert response.status_code < 500, name
            if is_let_in(response, name):
                let_in.add(name)
            if person not in MEMBERS and name != "link":
                assert not any(mark in body for mark in MARKS), name
            if not name.startswith("admin:"):
                assert "default-src 'none'" in response["Content-Security-Policy"], name
                assert "unsafe" not in response["Content-Security-Policy"], name

    assert let_in == {name for name, people in ALLOWED.items() if person in people}


def test_an_id_from_another_portfolio_does_not_work_under_ones_own(arguments):
    _, values = arguments
    own = create_portfolio(name="Other", owner=None, actor=COMMAND_LINE)
    client = signed_in(own, OWNER)
    foreign = [(name, names) for name, names in routes() if sum(each.endswith("_id") for each in names) == 2]

    for name, parameters in foreign:
        url = url_of(name, parameters, values | {"portfolio_id": own.pk})
        assert {visit(client, method, url)[0].status_code for method in ("GET", "POST")} <= {404, 405}, name
    assert len(foreign) >= 18
