from dataclasses import dataclass
from typing import Any

from django.contrib import messages
from django.core.exceptions import BadRequest, PermissionDenied
from django.db.models import Count
from django.http import HttpResponse, QueryDict
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.translation import gettext as _
from django.utils.translation import ngettext

from portfolio.books.labels.labelling import remove_rules
from portfolio.core.access.permissions import ACTION, FORM, MemberRequest, portfolio_view
from portfolio.core.errors import Refusal
from portfolio.core.forms import posted_id
from portfolio.core.pagination import PAGE_SIZE
from portfolio.models import Account
from portfolio.models.access import TRADING_ROLES
from portfolio.reporting.checklist import settling
from portfolio.reporting.checklist.forms import ChecklistFilterForm, SettleForm, TypedForm
from portfolio.reporting.checklist.listing import Checklist
from portfolio.reporting.gains.causes.items import ANSWERS, TRADED, Item, Kind
from portfolio.reporting.gains.forms import gains_filters
from portfolio.reporting.gains.stored import gains_of

UNVALUED_SHOWN = 5
DECISIONS_SHOWN = 20


@dataclass(frozen=True)
class Row:
    item: Item
    account: Account | None
    to_account: Account | None
    is_ticked: bool
    inputs: TypedForm | None


@portfolio_view(methods=FORM)
def checklist_page(request: MemberRequest) -> HttpResponse:
    portfolio, filters = request.portfolio, ChecklistFilterForm(request.GET)
    posted = request.POST if request.method == "POST" else None
    if posted is not None and not request.membership.may_trade:
        raise PermissionDenied
    if not filters.is_valid():
        raise BadRequest(f"not a valid {', '.join(filters.errors)}")
    chosen = filters.cleaned_data
    gains = gains_of(portfolio, gains_filters(request)["method"], portfolio.currency)
    checklist = Checklist(portfolio, gains, kind=chosen["kind"], year=chosen["year"])
    problem = ""
    if posted is not None:
        try:
            count = _settle(request, checklist, only_unvalued=chosen["unvalued"])
        except Refusal as refusal:
            problem = str(refusal)
        else:
            message = ngettext("%(count)d item is settled.", "%(count)d items are settled.", count)
            messages.success(request, message % {"count": count})
            # A filter that has nothing left would show an empty page.
            return redirect(request.get_full_path() if count < checklist.count() else request.path)
    decisions = portfolio.checklist_decisions.order_by("-id")
    shown = decisions if "decisions" in request.GET else decisions[: DECISIONS_SHOWN + 1]
    context = {
        "gains": gains,
        "chosen": chosen,
        "form": SettleForm(initial=posted.dict() if posted else None),
        "problem": problem,
        "total": checklist.by_kind.total(),
        "kinds": [(kind, checklist.by_kind[kind]) for kind in Kind if checklist.by_kind[kind]],
        "decisions": [(each, ANSWERS[each.answer]) for each in shown.defer("changes")],
        "rules": portfolio.label_rules.select_related("account")
        .annotate(uses=Count("labels"))
        .order_by("-id"),
        **_page(request, checklist, chosen, posted),
    }
    context["has_older_decisions"] = (
        "decisions" not in request.GET and len(context["decisions"]) > DECISIONS_SHOWN
    )
    return render(request, "reporting/checklist/checklist.html", context)


def _page(
    request: MemberRequest, checklist: Checklist, chosen: dict[str, Any], posted: QueryDict | None
) -> dict[str, Any]:
    accounts = request.portfolio.accounts.in_bulk()
    ticked = set(posted.getlist("item") if posted else ())

    def rows(items: list[Item]) -> list[Row]:
        return [
            Row(
                item,
                accounts.get(item.account_id),
                accounts.get(item.to_account_id),
                item.key in ticked,
                TypedForm(posted, item.key) if TRADED in item.answers else None,
            )
            for item in items
        ]

    is_valued = not chosen["unvalued"] and bool(checklist.count(is_valued=True))
    listed = checklist.count(is_valued=is_valued)
    last = max(1, -(-listed // PAGE_SIZE))
    number = min(chosen["page"] or 1, last)
    main = rows(checklist.page((number - 1) * PAGE_SIZE, PAGE_SIZE, is_valued=is_valued))
    unvalued = rows(checklist.page(0, UNVALUED_SHOWN, is_valued=False)) if is_valued and number == 1 else []
    count = listed if chosen["unvalued"] else checklist.count()
    return {
        "valued": main if is_valued else [],
        "unvalued": unvalued if is_valued else main,
        "unvalued_count": checklist.count(is_valued=False),
        "has_more_unvalued": is_valued and checklist.count(is_valued=False) > len(unvalued),
        "count": count,
        "has_more": count > len(main) + len(unvalued),
        "previous": number - 1,
        "next": number + 1 if number < last else None,
    }


def _settle(request: MemberRequest, checklist: Checklist, *, only_unvalued: bool) -> int:
    posted = request.POST
    # A button in an item's row names its answer and its key.
    answer, _colon, key = posted.get("one", "").partition(":")
    form = SettleForm({"answer": answer} if key else posted)
    if not form.is_valid():
        raise Refusal(next(iter(form.errors.values()))[0])
    keys = {key} if key else set(posted.getlist("item"))
    if (expected := form.cleaned_data["everything"]) is None:
        items, expected = checklist.with_keys(each for each in keys if each.isalnum()), len(keys)
    else:
        items = [item for item in checklist.everything() if item.effect is None or not only_unvalued]
    if len(items) != expected:
        raise settling.ListChanged
    inputs = {item.key: TypedForm(posted, item.key) for item in items if f"{item.key}-value" in posted}
    if not all(each.is_valid() for each in inputs.values()):
        raise Refusal(_("Nothing was saved. Correct what is marked below."))
    settling.settle(
        portfolio=request.portfolio,
        items=items,
        answer=form.cleaned_data["answer"],
        typed={key: each.typed() for key, each in inputs.items()},
        remember=form.cleaned_data["remember"],
        actor=request.actor,
    )
    return len(items)


@portfolio_view(TRADING_ROLES, ACTION)
def undo(request: MemberRequest) -> HttpResponse:
    portfolio = request.portfolio
    if "rule" in request.POST:
        rule = get_object_or_404(portfolio.label_rules, pk=posted_id(request, "rule"))
        remove_rules(portfolio, [rule.pk], actor=request.actor)
        messages.success(request, _("The rule is removed, with the labels that it gave."))
    else:
        decision = get_object_or_404(portfolio.checklist_decisions, pk=posted_id(request, "decision"))
        settling.undo(decision=decision, actor=request.actor)
        messages.success(request, _("The decision is undone."))
    return redirect("checklist", portfolio.pk)
