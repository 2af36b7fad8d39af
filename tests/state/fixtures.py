"""Makes the snapshots that every later release must open: `python -m tests.state.fixtures`.

It writes the folder of today's format, and refuses if that exists. A released format's fixtures are
never made again.
"""

import gzip
from pathlib import Path

import numpy as np

from scanmon.config.convert import convert
from scanmon.config.monitor import MonitorSettings
from scanmon.detect.detector import Detector
from scanmon.offline.prepare import prepare
from scanmon.readings import Readings
from scanmon.state.migrations import FORMAT
from scanmon.state.snapshot import Header, Snapshot, write_snapshot

FOLDER = Path(__file__).parent / "formats"
NAMES = ["a", "b", "c", "d"]
TICKS = 1200  # in the snapshot. The first sensor is high for the last few.
KEYS = {"interval": "1m", "max_window": 64}
MONITORS = {
    "learned": KEYS,
    "known": KEYS | {"baseline": {"mean": 20, "sd": 0.3}},
    "network": KEYS | {"network": {"sensors": "places.csv", "shape": "rectangle"}},
    "groups": KEYS | {"groups": "all"},
}


def plan_of(name):
    return prepare(convert({"name": name, **MONITORS[name]}, MonitorSettings, FOLDER))


def readings(first_tick, last_tick, high=None):
    """Noise about 20 that is the same for ever, with one sensor 10 higher if it is named."""
    row = np.arange(first_tick * len(NAMES), last_tick * len(NAMES))
    tick, sensor = np.divmod(row, len(NAMES))
    noise = [pow(48271, int(number), 2**31 - 1) / 2**31 - 0.5 for number in row + 1000]
    value = 20 + np.array(noise) + 10 * (np.array(NAMES)[sensor] == high)
    return Readings(NAMES, sensor.astype(np.int32), (1_700_000_040 + 60 * tick) * 10**9, value)


def main():
    folder = FOLDER / str(FORMAT)
    folder.mkdir()
    for name in MONITORS:
        plan = plan_of(name)
        detector = Detector(plan)
        detector.update(readings(0, TICKS - 5))
        (alert,) = detector.update(readings(TICKS - 5, TICKS, high="a"))
        header = Header(
            monitor=name,
            topic="sensors",
            topic_id="",
            offsets={0: TICKS * len(NAMES)},
            state_key=plan.state_key,
            undelivered={"stdout": [alert]},
        )
        with gzip.GzipFile(folder / f"{name}.gz", "wb", mtime=0) as file:
            write_snapshot(Snapshot(header, detector.export()), file)


if __name__ == "__main__":
    main()
