"""The demo's suppliers, its policy, and a batch that waits for the visitor's approval."""

from decimal import Decimal

from exchanges.capabilities.withdrawals import Payee, Rail, TravelRule, WalletOwner
from portfolio.core.access.audit import COMMAND_LINE, Actor
from portfolio.models import Account, Recipient, Role, User
from portfolio.sending.payouts import workflow
from portfolio.sending.payouts.account_settings import set_payouts
from portfolio.sending.payouts.inputs import PayoutInput
from portfolio.sending.payouts.previews import preview
from portfolio.sending.payouts.validation import RequestValidation
from portfolio.sending.policy import proposals, rules
from portfolio.sending.recipients import recipients

CLERK = "accounts-payable"
# Each has an RFC, a name and a CLABE.
SUPPLIERS = (
    ("FSI150312AB4", "Fletes Simulados SA de CV", "012180000000001179"),
    ("PEJ090820KL7", "Papelería de Ejemplo SA de CV", "072180000000002176"),
    ("IFI110405QR2", "Inmobiliaria Ficticia SC", "002180000000003174"),
)
# For the first three suppliers.
_WAITING = (
    ("8450.00", "Fletes de la semana", "F-2041"),
    ("1276.50", "Papeleria", "A-377"),
    ("18000.00", "Renta de oficina", "R-112"),
)
_STAFF = (("Ana Ejemplo Uno", "014180000000004174"), ("Beto Ejemplo Dos", "021180000000005179"))
# An example from the specification of these addresses.
_WALLET = Payee(
    rail=Rail.CRYPTO,
    name="Cartera fría",
    network="bitcoin",
    number="bc1qw508d6qejxtdg4y5r3zarvary0c5xw7kv8f3t4",
    travel_rule=TravelRule(owner=WalletOwner.OWN),
)


def set_up_payouts(accounts: list[Account]) -> None:
    """The first account pays the bills."""
    portfolio = accounts[0].portfolio
    owner = portfolio.memberships.get()
    # A new approver would wait for days, so the visitor plays both parts, with one password.
    clerk = User.objects.create(username=CLERK, password=owner.user.password)
    portfolio.memberships.create(user=clerk, role=Role.TRADER)
    terms = rules.PolicyTerms(
        per_payout=Decimal(50_000), per_day=Decimal(200_000), currency="MXN", approvals=1, waiting_hours=0
    )
    proposals.change_policy(owner, terms, actor=COMMAND_LINE)
    for account in accounts:
        set_payouts(account, allowed=True, actor=COMMAND_LINE)
    recipients.save(portfolio, _WALLET, actor=COMMAND_LINE)

    def save(name: str, clabe: str, profile: recipients.Profile) -> Recipient:
        payee = Payee(rail=Rail.SPEI, name=name, number=clabe)
        return recipients.save(portfolio, payee, profile=profile, actor=COMMAND_LINE)

    suppliers = [save(name, clabe, recipients.Profile(rfc, "Proveedores")) for rfc, name, clabe in SUPPLIERS]
    for name, clabe in _STAFF:
        save(name, clabe, recipients.Profile(group="Nómina"))
    wanted = [
        PayoutInput(recipient=supplier, amount=Decimal(amount), concept=concept, invoice=invoice)
        for supplier, (amount, concept, invoice) in zip(suppliers, _WAITING, strict=False)
    ]
    request = preview(accounts[0], wanted, asset="MXN", user=clerk)
    workflow.submit(request, seen=RequestValidation(request).digest, actor=Actor(clerk.username))
