import pytest

from portfolio.sending.recipients.recipients import Profile
from tests.support.invoices import SUPPLIER, as_company
from tests.support.payouts import Company, supplier


@pytest.fixture
def company(sim, portfolio, remote, unhurried):
    return Company(sim, portfolio, remote)


@pytest.fixture
def billed(company):
    """A company with an RFC, whose first recipient is the supplier of its bills."""
    as_company(company.portfolio)
    company.recipient = company.save(supplier(1), profile=Profile(SUPPLIER[0]), edits=company.recipient)
    return company
