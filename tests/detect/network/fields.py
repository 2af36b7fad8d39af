"""Networks, and tables of their readings with a row for each tick."""

import json
from functools import cache

import numpy as np

from scanmon.config.convert import convert
from scanmon.config.monitor import MonitorSettings
from scanmon.detect.detector import Detector
from scanmon.detect.network import Layout, prepare_network
from scanmon.detect.plan import make_plan
from scanmon.detect.status import DetectorState
from scanmon.planning.cache import cached
from scanmon.readings import Readings
from tests.support.streams import SECOND, STANDARD

START = 1_700_000_040  # a whole minute
SIDE = 16
CELLS = np.arange(SIDE**2).reshape(SIDE, SIDE)
NAMES = [f"s{number}" for number in CELLS.ravel()]
POSITIONS = np.argwhere(CELLS >= 0).astype(float)
EDGES = np.concatenate([np.column_stack([c[1:].ravel(), c[:-1].ravel()]) for c in (CELLS, CELLS.T)])
SCATTERED = POSITIONS + np.random.default_rng(0).uniform(-0.4, 0.4, POSITIONS.shape)
LAYOUTS = {
    "lattice": Layout(NAMES, "rectangle", ("row", "col"), POSITIONS),
    "rectangle": Layout(NAMES, "rectangle", ("x", "y"), SCATTERED),
    "ball": Layout(NAMES, "ball", ("x", "y"), SCATTERED),
    "graph": Layout(NAMES, "graph", (), np.empty((len(NAMES), 0)), EDGES),
}
LINE = Layout(NAMES, "rectangle", ("x",), CELLS.reshape(-1, 1).astype(float))
PATCH = CELLS[3:8, 6:11].ravel()
ONE_REGION = [("region", "firing"), ("region", "resolved")]


def network(layout="lattice", **keys):
    return Detector(_plan(layout, json.dumps(keys)))


@cache
def _plan(layout, keys):
    usual = {"name": "test", "interval": "1m", "baseline": STANDARD, "false_alarms": "1/1y"}
    usual |= {"max_window": 128, "silence": "off", "network": {"sensors": "unread.csv"}}
    settings = convert(usual | json.loads(keys), MonitorSettings)

    def calibrate(problem):
        return cached(problem, lambda: problem.solve(lambda done: None))

    return make_plan(
        settings,
        calibrate,
        prepare_network(settings, (LAYOUTS | {"line": LINE})[layout], calibrate),
    )


def field(ticks, seed=0):
    return np.random.default_rng(seed).standard_normal((ticks, len(NAMES)))


def faulty(shift=1.0, members=PATCH, ticks=120, seed=0):
    """Shifted from tick 30 until tick 70."""
    table = field(ticks, seed)
    table[30:70, members] += shift
    return table


def as_readings(table, first=0, offsets=0.0, names=NAMES):
    """In the order of the table. NaN is a missing reading, and `offsets` are in ticks."""
    ticks, sensors = np.nonzero(~np.isnan(table))
    minutes = first + ticks + np.broadcast_to(offsets, table.shape)[ticks, sensors]
    times = START * SECOND + np.rint(minutes * 60_000).astype(np.int64) * 10**6
    return Readings(names, sensors.astype(np.int32), times, table[ticks, sensors])


def scan(table, layout="lattice", **keys):
    detector = network(layout, **keys)
    return detector.update(as_readings(table)) + detector.finish()


def restarted(detector):
    facts, arrays = detector.export()
    copies = {name: array.copy() for name, array in arrays.items()}
    return Detector(
        detector.plan, DetectorState(json.loads(json.dumps(facts, allow_nan=False)), copies)
    )


def tick_of(moment):
    return int(moment.timestamp() - START) // 60


def overlap(alert, members):
    named = {NAMES[member] for member in np.ravel(members)}
    return len(named & set(alert.members)) / len(named | set(alert.members))
