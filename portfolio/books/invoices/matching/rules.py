"""Which invoices one payment pays, and whether that is certain enough to need no person."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from datetime import timedelta
from decimal import Decimal
from itertools import combinations

from exchanges.amounts import ZERO
from portfolio.books.invoices.matching.amounts import Candidate, Rates, Share, is_at_par, scaled
from portfolio.books.invoices.matching.candidates import Candidates
from portfolio.books.invoices.matching.mentions import Mention, Strength, lists_other_numbers
from portfolio.books.invoices.matching.payers import Payer, Verdict
from portfolio.books.invoices.matching.payments import Payment
from portfolio.models import InvoiceLink, ReceiptLine

Reason = InvoiceLink.Reason

# How long before its invoice a payment may be: if its concepto names it, and if nothing does.
NAMED_ADVANCE, UNNAMED_ADVANCE = timedelta(days=90), timedelta(days=10)
# An amount alone says little of an invoice that is older than this.
AMOUNT_ONLY_AGE = timedelta(days=120)
MAX_ALTERNATIVES = 5
_MAX_COMBINED, _COMBINED_AMONG = 4, 12


@dataclass(frozen=True)
class Match:
    reason: str
    # Each is one way to allot the payment. Several are equal candidates.
    alternatives: list[list[Share]]
    is_automatic: bool = False
    # It rests on knowing whose account it is, so it cannot also be the proof of that.
    relies_on_account: bool = False


@dataclass
class Case:
    """One payment, with what is left of it."""

    payment: Payment
    left: Decimal
    payer: Payer
    candidates: Candidates
    rates: Rates
    receipt_lines: Sequence[ReceiptLine] = ()
    # The invoices that it is linked with already, and those that a person has said that it does not pay.
    linked: Collection[int] = field(default_factory=set)
    rejected: Collection[int] = field(default_factory=set)

    def verdict(self, invoice: Candidate) -> Verdict:
        return self.payer.verdict(invoice.party_id, invoice.party_rfc)

    def is_free(self, invoice: Candidate) -> bool:
        return invoice.id not in self.linked and invoice.id not in self.rejected

    def is_at_par(self, invoice: Candidate) -> bool:
        return is_at_par(self.payment.asset, invoice.currency)

    def fits(self, invoice: Candidate) -> bool:
        """The amount is what is open, as far as an estimated rate can tell."""
        worth = self.rates.worth(self.payment, self.left, invoice)
        return worth is not None and worth in (invoice.owed, invoice.open)

    def shares(self, *invoices: Candidate) -> list[Share]:
        return self.rates.shares(self.payment, self.left, invoices)

    def proposal(self, reason: str, groups: Sequence[Sequence[Candidate]]) -> Match | None:
        alternatives = list(filter(None, (self.shares(*group) for group in groups[:MAX_ALTERNATIVES])))
        return Match(reason, alternatives) if alternatives else None


def recorded_match(case: Case) -> Match | None:
    """What a payment receipt, or Arqueo's own payout, says."""
    if shares := _receipt_shares(case):
        reason = Reason.RECEIPT
        is_exact = all(is_at_par(case.payment.asset, line.payment_currency) for line in case.receipt_lines)
    elif (bill := case.candidates.by_id.get(case.payment.bill_id or 0)) and case.is_free(bill):
        reason, shares, is_exact = Reason.PAYOUT, case.shares(bill), case.is_at_par(bill)
    if not shares:
        return None
    is_certain = all(each.invoice.currency and not _is_another_party(case, each.invoice) for each in shares)
    return Match(reason, [shares], is_automatic=is_exact and is_certain)


def _is_another_party(case: Case, invoice: Candidate) -> bool:
    """A record outweighs a name, or the RFC of someone who is neither customer nor supplier."""
    return case.verdict(invoice) is Verdict.OTHER and bool(case.payer.by_tax_id or case.payer.by_number)


def _receipt_shares(case: Case) -> list[Share]:
    lines = defaultdict(list)
    for line in case.receipt_lines:
        if (invoice := case.candidates.by_id.get(line.invoice_id or 0)) and case.is_free(invoice):
            lines[invoice].append(line)
    shares, left = [], case.left
    for invoice, of_invoice in lines.items():
        paid, wanted = sum((line.amount for line in of_invoice), ZERO), ZERO
        for line in of_invoice:
            if is_at_par(case.payment.asset, line.payment_currency):
                wanted += line.payment_amount
            elif line.payment_total:
                wanted += scaled(case.payment.amount, line.payment_amount, line.payment_total)
        if paid > 0 and (taken := min(wanted, left)) > 0:
            shares.append(Share(invoice, scaled(paid, taken, wanted), taken))
            left -= taken
    return shares


def named_match(case: Case) -> Match | None:
    """What someone typed, or else the concepto."""
    payment, index = case.payment, case.candidates.index
    typed = index.mentions_in(payment.typed)
    if match := _from_mentions(case, Reason.NOTE, payment.typed, typed):
        return match
    in_time = [
        each
        for each in index.mentions_in(payment.concept)
        if each.invoice.issued - NAMED_ADVANCE <= payment.day
    ]
    match = _from_mentions(case, Reason.CONCEPT, payment.concept, in_time)
    # The person has named some other invoice, which may not be in yet.
    return Match(match.reason, match.alternatives) if match and payment.typed else match


def _from_mentions(case: Case, reason: str, text: str, mentions: list[Mention[Candidate]]) -> Match | None:
    named = [each for each in mentions if each.strength > Strength.WEAK and each.invoice.linkable]
    if whole := {each.invoice.party_id for each in named if each.strength is Strength.WHOLE}:
        # Beside a whole folio, a small number is a folio only if it is the same party's.
        named = [each for each in named if each.invoice.party_id in whole]
    if len(named) == 1 and _is_certain(case, named[0], text):
        invoice = named[0].invoice
        stands_alone = named[0].strength is Strength.WHOLE and case.fits(invoice)
        return Match(reason, [case.shares(invoice)], True, not (stands_alone or case.payer.by_tax_id))
    return case.proposal(reason, _groups(case, reason, mentions))


def _is_certain(case: Case, mention: Mention[Candidate], text: str) -> bool:
    invoice = mention.invoice
    verdict, fits = case.verdict(invoice), case.fits(invoice)
    if verdict is Verdict.OTHER or not (case.is_free(invoice) and case.is_at_par(invoice)):
        return False
    if mention.strength is Strength.SHORT_FOLIO:
        return fits and verdict is Verdict.SAME
    if fits or verdict is not Verdict.SAME:
        return fits
    # A mistyped folio, or a list of folios that the bank has cut short, shows in the amount.
    is_a_list = case.left > invoice.linkable and lists_other_numbers(text, invoice.folio)
    return not (is_a_list or case.linked or _of_party(case))


def _groups(case: Case, reason: str, mentions: list[Mention[Candidate]]) -> list[list[Candidate]]:
    """The ways in which the mentioned invoices may have been paid, where those are equally likely."""
    places: defaultdict[int, list[Candidate]] = defaultdict(list)
    for mention in mentions:
        invoice = case.candidates.replacement_of(mention.invoice)
        if (
            invoice
            and invoice.owed
            and case.is_free(invoice)
            and _is_plausible(case, reason, mention, invoice)
        ):
            places[mention.place].append(invoice)
    best = [_likeliest(case, invoices) for invoices in places.values()]
    everyone = list(dict.fromkeys(invoice for invoices in best for invoice in invoices))
    together = everyone if all(len(invoices) == 1 for invoices in best) else []
    if together and sum(each.owed for each in together) == case.left:
        return [together]
    if fitting := [each for each in everyone if case.fits(each)]:
        ranked = _likeliest(case, fitting)
        # Another party's folio, with the amount of one of the payer's own invoices.
        own = _of_party(case) if case.verdict(ranked[0]) is Verdict.OTHER else []
        return [*own, *([each] for each in ranked)]
    if not everyone:
        return []
    by_amount = _of_party(case)
    if containing := [group for group in by_amount if set(everyone) <= set(group)]:
        return containing
    is_one_party = len({each.party_id for each in together}) == 1
    return [*by_amount, *([together] if is_one_party else ([each] for each in everyone))]


def _is_plausible(case: Case, reason: str, mention: Mention[Candidate], invoice: Candidate) -> bool:
    verdict = case.verdict(invoice)
    if case.fits(invoice):
        return mention.strength is Strength.WHOLE or verdict is not Verdict.OTHER or reason == Reason.NOTE
    if reason == Reason.NOTE:
        return True
    if invoice.is_cancelled:
        return False
    if mention.strength is Strength.WHOLE:
        return verdict is not Verdict.OTHER or not case.payer.parties
    return verdict in (Verdict.SAME, Verdict.LIKELY) and (
        mention.strength is Strength.SHORT_FOLIO or invoice.owed < case.left
    )


def _likeliest(case: Case, invoices: list[Candidate]) -> list[Candidate]:
    def rank(invoice: Candidate) -> tuple[int, bool, bool]:
        return case.verdict(invoice).value, not case.fits(invoice), invoice.is_cancelled

    first = min(map(rank, invoices))
    return [each for each in invoices if rank(each) == first]


def _is_in_reach(case: Case, invoice: Candidate) -> bool:
    return case.is_free(invoice) and invoice.issued - UNNAMED_ADVANCE <= case.payment.day


def _of_party(case: Case, replaced: Sequence[Candidate] = ()) -> list[list[Candidate]]:
    """The payer's open invoices that have this amount, alone or else together."""
    invoices = [
        invoice
        for party_id in sorted(case.payer.parties)
        for invoice in (*case.candidates.of_party(party_id), *replaced)
        if invoice.party_id == party_id and _is_in_reach(case, invoice)
    ]
    if alone := [[each] for each in invoices if case.fits(each)]:
        return alone
    smaller = [each for each in invoices if case.is_at_par(each) and each.linkable < case.left]
    if len(smaller) > _MAX_COMBINED and sum(each.linkable for each in smaller) == case.left:
        return [smaller]
    return [
        list(group)
        for size in range(2, _MAX_COMBINED + 1)
        for group in combinations(smaller[:_COMBINED_AMONG], size)
        if sum(each.linkable for each in group) == case.left
    ]


def pays_other_invoices(case: Case, amount: Decimal) -> bool:
    """Whether this much of the payment is exactly what its payer owes elsewhere."""
    return bool(_of_party(replace(case, left=amount)))


def unnamed_match(case: Case) -> Match | None:
    """What only the amount, the payer or the numeric reference suggests."""
    replaced = case.candidates.replaced()
    if groups := _as_replaced(case, _of_party(case, replaced)) or _of_party(case):
        return case.proposal(Reason.PARTY, groups)
    alike = [
        each
        for each in (*case.candidates.owing(case.left), *(old for old in replaced if old.owed == case.left))
        if _is_in_reach(case, each)
        and case.payment.day <= each.issued + AMOUNT_ONLY_AGE
        and (case.is_at_par(each) or not each.currency)
        and (case.verdict(each) is not Verdict.OTHER or not case.payer.parties)
    ]
    referred = [each.invoice for each in case.candidates.index.mentions_in(case.payment.reference)]
    alike = [each for each in alike if each in referred] or alike
    groups = _as_replaced(case, [[each] for each in alike])
    return case.proposal(Reason.AMOUNT, groups) if len(groups) <= MAX_ALTERNATIVES else None


def _as_replaced(case: Case, groups: list[list[Candidate]]) -> list[list[Candidate]]:
    """Puts each replaced invoice's replacement in its place. No group has both."""
    found = []
    for group in groups:
        now = [new for each in group if (new := case.candidates.replacement_of(each)) and case.is_free(new)]
        if len(set(now)) == len(group) and now not in found:
            found.append(now)
    return found


def outlived_match(case: Case, proposed: Sequence[InvoiceLink]) -> Match | None:
    """A proposal outlives its invoice's replacement, or else that could be paid with no warning."""
    for link in proposed:
        old = case.candidates.by_id.get(link.invoice_id)
        if old and old.replaced_by_id and (new := case.candidates.open_replacement_of(old)):
            return case.proposal(link.reason, [[old]]) if case.is_free(new) else None
    return None
