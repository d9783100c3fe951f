from portfolio.dashboard.inbox.kinds import KINDS
from portfolio.dashboard.inbox.summary import inbox_count


def waiting_in(portfolio):
    """How many items of each kind wait for anyone."""
    return {kind.name: count for kind in KINDS if (count := kind.rows(portfolio).count())}


def attention_count(portfolio):
    return sum(waiting_in(portfolio).values())


def unread_count(member):
    return inbox_count(member).unread
