import os
from pathlib import Path

import pytest
from hypothesis import settings

pytest_plugins = ["tests.support.servers.kafka_fixtures", "tests.support.servers.monitoring"]

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")

# Keeps the tests' thresholds out of the user's own cache.
os.environ["SCANMON_CACHE_DIR"] = str(Path(__file__).parents[1] / ".cache" / "thresholds")

# A test that uses one of these, itself or through another fixture, is marked `server`.
SERVER_FIXTURES = {"java", "start_alertmanager", "start_prometheus", "chromium"}


def pytest_itemcollected(item):
    if SERVER_FIXTURES.intersection(item.fixturenames):
        item.add_marker(pytest.mark.server)


def pytest_make_parametrize_id(val, argname):
    """Parallel workers must agree on each test's name, and a packed file holds the time of day."""
    return argname if isinstance(val, bytes) else None
