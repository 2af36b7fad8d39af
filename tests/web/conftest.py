import time

import pytest
from msgspec.structs import replace

from scanmon.demo.run import demo_config, demo_fleet
from scanmon.offline.prepare import prepare
from tests.support.alerts import AWKWARD_NAME
from tests.support.pages import running
from tests.support.waiting import eventually


@pytest.fixture(scope="package")
def demo(tmp_path_factory):
    """The demo's daemon after the spike has resolved, while the step, drift and region fire."""
    config = demo_config(tmp_path_factory.mktemp("demo"))
    config = replace(config, monitors=[each for each in config.monitors if not each.groups])
    with running(config, exported_sensors=5) as daemon:
        for settings in config.monitors:
            fleet = demo_fleet(prepare(settings), time.time_ns() - 60 * 10**9)
            if not settings.network:
                fleet.names[3] = AWKWARD_NAME
            daemon.scan(settings.topic, fleet.advance(140 - fleet.tick))
        eventually(lambda: len(daemon.status.firing()) == 3, "three incidents")
        yield daemon
