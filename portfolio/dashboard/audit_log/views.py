from django.http import HttpResponse
from django.shortcuts import render

from portfolio.core.access import audit, changes
from portfolio.core.access.permissions import OWNERS, MemberRequest, portfolio_view
from portfolio.core.pagination import page_of
from portfolio.dashboard.audit_log.subjects import subjects_of


@portfolio_view(OWNERS)
def audit_log(request: MemberRequest) -> HttpResponse:
    page = page_of(request.portfolio.audit_events.all(), ("time", "id"), request.GET)
    actions = dict(audit.Action.choices)
    rows = [
        {
            "event": event,
            "subject": subject,
            "action": actions.get(event.action, event.action),
            "changes": changes.changes_of(event),
        }
        for event, subject in zip(page.rows, subjects_of(request.portfolio, page.rows), strict=True)
    ]
    return render(request, "dashboard/audit_log/audit.html", {"page": page, "rows": rows})
