"""The column mappings that a portfolio keeps, one for each set of headings."""

import msgspec
from django.db import transaction
from django.utils.translation import gettext as _

from exchanges.files.mapped.mapping import TableMapping
from portfolio.books.imports import workflow
from portfolio.books.imports.preview import stored_preview
from portfolio.core.access import audit
from portfolio.core.errors import Refusal
from portfolio.models import ColumnMapping, Import, Portfolio

MAX_MAPPINGS = 100


def mapping_of(saved: ColumnMapping) -> TableMapping:
    return msgspec.convert(saved.terms, TableMapping)


def saved_mappings(portfolio: Portfolio | None) -> list[TableMapping]:
    return [*map(mapping_of, portfolio.column_mappings.all())] if portfolio else []


@transaction.atomic
def save(portfolio: Portfolio, mapping: TableMapping, *, name: str, actor: audit.Actor) -> list[Import]:
    """Returns the imports to check again. Those already booked keep the mapping that they were read with."""
    portfolio.lock()
    if portfolio.column_mappings.exclude(format=mapping.format_name).count() >= MAX_MAPPINGS:
        raise Refusal(_("You can keep up to %(most)d mappings. Delete one first.") % {"most": MAX_MAPPINGS})
    terms = {"terms": msgspec.to_builtins(mapping)}
    saved, _is_new = portfolio.column_mappings.update_or_create(
        format=mapping.format_name, defaults=terms, create_defaults=terms | {"name": name}
    )
    audit.record(portfolio, actor, audit.Action.MAPPING_SAVED, saved.name)
    return _read_again(saved)


@transaction.atomic
def forget(saved: ColumnMapping, *, actor: audit.Actor) -> list[Import]:
    """Returns the imports to check again."""
    audit.record(saved.portfolio, actor, audit.Action.MAPPING_FORGOTTEN, saved.name)
    saved.delete()
    return _read_again(saved)


def _read_again(saved: ColumnMapping) -> list[Import]:
    affected = [
        imported
        for imported in saved.portfolio.imports.filter(state__in=Import.UNDECIDED)
        if not (preview := stored_preview(imported.preview)) or preview.format == saved.format
    ]
    for imported in affected:
        workflow.answer(imported, imported.answers)
    return affected
