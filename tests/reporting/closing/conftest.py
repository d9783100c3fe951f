import pytest

from tests.support.closing import at
from tests.support.invoices import as_company
from tests.support.ledgers import from_a_file, manual, movement


@pytest.fixture
def company(portfolio):
    return as_company(portfolio)


@pytest.fixture
def bank(company):
    """It opens March with 5,000 pesos."""
    account = manual(company, "Tesorería")
    from_a_file(account, movement("funding", "MXN", "5000", at(2, 10), id="capital"))
    return account
