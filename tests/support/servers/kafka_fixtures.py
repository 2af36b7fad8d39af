import pytest

from tests.support.servers import require_program
from tests.support.servers.kafka import Broker


@pytest.fixture(scope="session")
def java():
    require_program("java", "default-jre-headless")
    require_program("mvn", "maven")


@pytest.fixture(scope="session")
def broker(java):
    """One broker for the whole run. Tests keep apart by their own topics and groups."""
    with Broker() as running:
        yield running
