from datetime import timedelta

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse
from django.utils import timezone

from portfolio.books.own_transfers.matching import match_transfers
from portfolio.core.access.audit import COMMAND_LINE
from portfolio.dashboard.inbox.sections import sections_for
from portfolio.dashboard.inbox.summary import inbox_count, news_for, todos
from portfolio.models import Alert, OwnTransfer, Proposal, Role
from portfolio.realtime.alerts.conditions import check_conditions
from portfolio.realtime.alerts.create import announce
from portfolio.realtime.alerts.texts import text_of
from portfolio.sending.policy import proposals
from tests.support.payouts import Company
from tests.support.people import log_in


@pytest.fixture
def company(sim, portfolio, remote, unhurried):
    return Company(sim, portfolio, remote, roles=tuple(Role))


def counts(company):
    return {str(role): inbox_count(member).total for role, member in company.members.items()}


def inbox_of(company, role, route="attention"):
    return log_in(role).get(reverse(route, args=[company.portfolio.pk])).text


def test_a_payout_is_listed_once_for_those_who_can_approve_it_until_they_have(company):
    company.set_policy(approvals=2)
    request = company.request()
    check_conditions()

    assert Alert.objects.get().kind == "approval"
    assert counts(company) == {"owner": 1, "trader": 0, "approver": 1, "bookkeeper": 0, "viewer": 0}
    assert [each.text for each in todos(company.members[Role.OWNER])] == [
        "1 payout request waits for approval"
    ]
    for role, route, heading in (
        (Role.APPROVER, "attention", "Waiting for you"),
        (Role.TRADER, "alerts", "Waiting for someone else"),
    ):
        page = inbox_of(company, role, route)
        assert (page.count("Proveedor 1"), page.count("<h2>Waiting for"), heading in page) == (1, 1, True)

    company.approve(request)
    assert counts(company) == {"owner": 1, "trader": 0, "approver": 0, "bookkeeper": 0, "viewer": 0}
    company.approve(request, by=company.members[Role.OWNER])
    assert set(counts(company).values()) == {0}
    assert "Proveedor 1" not in inbox_of(company, Role.APPROVER)


def test_approvals_come_first_and_nobody_is_asked_to_approve_their_own(company):
    owner = company.members[Role.OWNER]
    own, other = company.request(by=owner), company.request(company.wanted("7"))
    company.account.change(paused="person")

    mine, others = sections_for(owner)

    assert [each.kind.name for each in mine] == ["waiting", "stopped"]
    assert (mine[0].items, [each.items for each in others]) == ([other], [[own]])


def test_a_proposal_is_one_item_and_becomes_news_if_nobody_stops_it(company):
    proposals.change_policy(company.members[Role.OWNER], company.terms(waiting_hours=0), actor=COMMAND_LINE)
    assert counts(company) == {"owner": 0, "trader": 0, "approver": 1, "bookkeeper": 0, "viewer": 0}
    assert inbox_of(company, Role.APPROVER).count("wants to loosen") == 1

    Proposal.objects.update(due_at=timezone.now() - timedelta(hours=1))
    proposals.apply_due()

    approver = company.members[Role.APPROVER]
    assert todos(approver) == []
    assert ["has taken effect" in text_of(each) for each in news_for(approver)] == [True]


def test_a_doubtful_transfer_is_answered_in_the_inbox(company):
    # First, or the page's own matching would drop a transfer that has no entries.
    match_transfers(company.portfolio)
    now = timezone.now()
    transfer = company.portfolio.own_transfers.create(
        **{"from_account": company.account, "from_event": "out", "time": now, "sent": 10},
        **{"to_account": company.account, "to_event": "in", "received_at": now, "received": 12},
        state=OwnTransfer.State.DOUBTFUL,
        is_active=False,
        asset="MXN",
    )
    assert counts(company) == {"owner": 1, "trader": 1, "approver": 0, "bookkeeper": 0, "viewer": 0}
    assert "more arrived than left" in inbox_of(company, Role.TRADER)

    url = reverse("own_transfer_decide", args=[company.portfolio.pk])
    answered = log_in("trader").post(url, {"undo": transfer.pk, "in_inbox": ""})

    assert answered.url == reverse("attention", args=[company.portfolio.pk])
    assert set(counts(company).values()) == {0}


def test_the_count_takes_one_query_and_no_more_for_each_waiting_payout(company):
    owner = company.members[Role.OWNER]

    def count_and_queries():
        with CaptureQueriesContext(connection) as queries:
            return inbox_count(owner).total, len(queries)

    announce(company.portfolio, "News.", key="1")
    assert count_and_queries() == (1, 1)
    company.request()
    _, queries = count_and_queries()
    company.request(company.wanted("7"))
    assert count_and_queries() == (3, queries)


def test_the_page_takes_no_more_queries_for_more_requests(company):
    client, url, queries = log_in("owner"), reverse("attention", args=[company.portfolio.pk]), []
    client.get(url)
    for amount in ("5", "6"):
        company.request(company.wanted(amount))
        with CaptureQueriesContext(connection) as asked:
            client.get(url)
        queries.append(len(asked))

    assert queries[0] == queries[1]
