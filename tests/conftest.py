import os
from pathlib import Path

from hypothesis import settings

pytest_plugins = ["tests.support.servers.kafka_fixtures", "tests.support.servers.monitoring"]

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")

# Keeps the tests' thresholds out of the user's own cache.
os.environ["SCANMON_CACHE_DIR"] = str(Path(__file__).parents[1] / ".cache" / "thresholds")
