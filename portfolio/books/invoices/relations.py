"""Applying replacements, credit notes and payment receipts to their invoices, whichever arrived first."""

from collections import defaultdict
from decimal import Decimal
from typing import Any

from django.db.models import Q

from exchanges.amounts import ZERO, plain
from portfolio.books.ledger.bulk_writes import update_rows
from portfolio.models import Invoice, InvoiceRelation, Portfolio, ReceiptLine

REPLACES = "04"
# A credit note, a return of goods, and an advance that is applied.
CREDITS = ("01", "03", "07")
_COLUMNS = ("id", "uuid", "kind", "direction", "party__rfc", "issued", "currency", "total", "is_cancelled")

# A named row of those columns, with `replaced_by` and `credited`.
Row = Any


def apply_relations(portfolio: Portfolio) -> set[int]:
    """Works all of them out again. Returns the ids to refresh. The caller holds the portfolio's lock."""
    relations = InvoiceRelation.objects.filter(document__portfolio=portfolio)
    lines = ReceiptLine.objects.filter(receipt__portfolio=portfolio)
    involved = portfolio.invoices.filter(
        Q(uuid__in=relations.values("uuid"))
        | Q(uuid__in=lines.values("uuid"))
        | Q(pk__in=relations.values("document"))
        | Q(kind=Invoice.Kind.RECEIPT)
        | Q(replaced_by__isnull=False)
        | Q(credited__gt=0)
    )
    rows = {row.id: row for row in involved.values_list(*_COLUMNS, "replaced_by", "credited", named=True)}
    by_uuid = {row.uuid: row for row in rows.values()}

    def target_of(document_id: int, uuid: str) -> Row:
        document, target = rows[document_id], by_uuid.get(uuid)
        if target and target is not document and _has_same_rfcs(document, target):
            return target
        return None

    stored: list[Row] = list(
        relations.values_list("id", "document", "code", "uuid", "target", "amount", named=True)
    )
    targets = {each.id: target_of(each.document, each.uuid) for each in stored}
    pairs = [(each, rows[each.document], targets[each.id]) for each in stored if targets[each.id]]
    replaced_by = _replacements([(new, old) for each, new, old in pairs if each.code == REPLACES])
    void = {row.id for row in rows.values() if row.is_cancelled} | replaced_by.keys()
    # A credit note that replaces another often names only that one, and so takes over its invoices.
    crediting = {each.document for each in stored if each.code in CREDITS}

    def heir_of(note: Row) -> Row:
        while note.id in replaced_by and replaced_by[note.id] not in crediting:
            note = rows[replaced_by[note.id]]
        return note

    credits = [(each, heir_of(note), invoice) for each, note, invoice in pairs if each.code in CREDITS]
    shares, credited = _credits(credits, void)

    changed = set()
    for each in stored:
        target, share = targets[each.id] and targets[each.id].id, shares.get(each.id, ZERO)
        if (target, share) != (each.target, each.amount):
            InvoiceRelation.objects.filter(pk=each.id).update(target=target, amount=share)
    for row in rows.values():
        if (replaced_by.get(row.id), credited[row.id]) != (row.replaced_by, row.credited):
            changed.add(row.id)
    new_values = [(replaced_by.get(pk), plain(credited[pk]), pk) for pk in changed]
    update_rows(Invoice, ("replaced_by_id", "credited"), new_values)

    moved = []
    for pk, receipt, uuid, currency, old in lines.values_list("id", "receipt", "uuid", "currency", "invoice"):
        target = None if receipt in void else target_of(receipt, uuid)
        new = target.id if target and _takes(target, currency) else None
        if new != old:
            moved.append((new, pk))
            changed |= {each for each in (old, new) if each}
    update_rows(ReceiptLine, ("invoice_id",), moved)
    return changed


def _has_same_rfcs(one: Row, other: Row) -> bool:
    return (one.direction, one.party__rfc) == (other.direction, other.party__rfc)


def _takes(target: Row, currency: str) -> bool:
    return target.kind == Invoice.Kind.INVOICE and target.currency in (currency, "")


def _replacements(pairs: list[tuple[Row, Row]]) -> dict[int, int]:
    """A cancelled replacement leaves the original in force, unless it was replaced in its turn."""
    older = defaultdict(list)
    for new, old in pairs:
        if new.kind == old.kind:
            older[new.id].append(old.id)
    in_force = {(new.issued, new.uuid, new.id) for new, _old in pairs if not new.is_cancelled}
    replaced_by: dict[int, int] = {}
    # Newest first, and never back to the start, so that of two that name each other one stands.
    for _issued, _uuid, start in sorted(in_force, reverse=True):
        todo = [] if start in replaced_by else [start]
        while todo:
            new_id = todo.pop()
            for old_id in older[new_id]:
                if old_id not in replaced_by and old_id != start:
                    replaced_by[old_id] = new_id
                    todo.append(old_id)
    return replaced_by


def _credits(
    pairs: list[tuple[Row, Row, Row]], void: set[int]
) -> tuple[dict[int, Decimal], dict[int, Decimal]]:
    """Each relation's share, and each document's sum.

    A credit note does not say how it is split between its invoices, so the oldest takes it first.
    """
    shares: dict[int, Decimal] = {}
    credited: dict[int, Decimal] = defaultdict(Decimal)
    for relation, note, invoice in sorted(
        pairs, key=lambda pair: (pair[1].issued, pair[1].uuid, pair[2].issued, pair[2].uuid, pair[0].code)
    ):
        is_credit = note.kind == Invoice.Kind.CREDIT_NOTE and _takes(invoice, note.currency)
        if is_credit and not {note.id, invoice.id} & void:
            share = min(note.total - credited[note.id], invoice.total - credited[invoice.id])
            shares[relation.id] = share
            credited[note.id] += share
            credited[invoice.id] += share
    return shares, credited
