import pytest

from tests.support.pages import with_an_incident


@pytest.fixture
def daemon():
    with with_an_incident() as running:
        yield running
