"""The line that leads from a figure to the checklist."""

from typing import Any

from django import template

from portfolio.reporting.checklist.listing import open_count

register = template.Library()


@register.inclusion_tag("reporting/checklist/pointer.html", takes_context=True)
def checklist_pointer(context: template.Context) -> dict[str, Any]:
    portfolio = context["portfolio"]
    return {"portfolio": portfolio, "count": open_count(portfolio)}


@register.filter
def year_span(years: list[int]) -> str:
    return str(years[0]) if len(years) == 1 else f"{years[0]}\N{EN DASH}{years[-1]}"
