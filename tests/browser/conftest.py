import pytest

from tests.support.browser import chromium_page


@pytest.fixture
def page():
    with chromium_page() as page:
        yield page
