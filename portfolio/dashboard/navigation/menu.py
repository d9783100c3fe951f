"""The links that one member sees on one page."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from django.urls import reverse

from portfolio.core.access.permissions import may_open
from portfolio.dashboard.navigation.sections import SECTIONS, Section, Tab
from portfolio.models import Membership


@dataclass(frozen=True)
class TabLink:
    url: str
    label: str
    is_current: bool


@dataclass(frozen=True)
class MenuLink(TabLink):
    section: Section
    is_bottom_tab: bool


def main_menu(member: Membership, path: str) -> list[MenuLink]:
    """A section that the portfolio does not use appears only while one of its pages is open."""
    current = section_of(member, path)
    return [
        MenuLink(
            url=next(_links(member, section.tabs)).url,
            label=str(section.label if member.may_trade else section.read_only_label or section.label),
            is_current=section is current,
            section=section,
            is_bottom_tab=section.is_bottom_tab(member),
        )
        for section in SECTIONS
        if section is current or section.is_used(member)
    ]


def tab_rows(member: Membership, path: str) -> list[list[TabLink]]:
    """Only a tab's own page has tabs. The pages beneath it have a link back instead."""
    section = section_of(member, path)
    tabs, rows = section.tabs if section else (), []
    while current := _tab_of(member, path, tabs):
        rows.append(list(_links(member, tabs, current)))
        if not current.tabs and path != _path(member, current):
            return []
        tabs = current.tabs
    return [row for row in rows if len(row) > 1]


def section_of(member: Membership, path: str) -> Section | None:
    tab = _tab_of(member, path, [tab for section in SECTIONS for tab in section.tabs])
    return next((section for section in SECTIONS if tab in section.tabs), None)


def _tab_of(member: Membership, path: str, tabs: Sequence[Tab]) -> Tab | None:
    """The longest matching path wins, so `payouts/policy/` is not taken for `payouts/`."""
    root = reverse("overview", args=[member.portfolio_id])
    matches = [
        (len(start), tab)
        for tab in tabs
        for start in (_path(member, tab), *(each if each[0] == "/" else root + each for each in tab.paths))
        if path == start or (start != root and path.startswith(start))
    ]
    return max(matches, key=lambda match: match[0])[1] if matches else None


def _links(member: Membership, tabs: Sequence[Tab], current: Tab | None = None) -> Iterator[TabLink]:
    for tab in tabs:
        url = _path(member, tab) + (f"?portfolio={member.portfolio_id}" if _is_admin(tab) else "")
        if may_open(member, url) and (tab is current or tab.is_used(member)):
            yield TabLink(url, str(tab.label), tab is current)


def _path(member: Membership, tab: Tab) -> str:
    return reverse(tab.route, args=[] if _is_admin(tab) else [member.portfolio_id])


def _is_admin(tab: Tab) -> bool:
    return tab.route.startswith("admin:")
