from typing import Any

from django import template

from portfolio.dashboard.navigation import menu

register = template.Library()


@register.simple_tag(takes_context=True)
def main_menu(context: template.Context) -> list[menu.MenuLink]:
    return menu.main_menu(context["membership"], context["request"].path)


@register.inclusion_tag("dashboard/navigation/tabs.html", takes_context=True)
def section_tabs(context: template.Context) -> dict[str, Any]:
    member = context.get("membership")
    return {"rows": menu.tab_rows(member, context["request"].path) if member else []}
