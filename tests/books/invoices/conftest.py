import pytest

from tests.support.invoices import as_company


@pytest.fixture
def company(portfolio):
    return as_company(portfolio)
