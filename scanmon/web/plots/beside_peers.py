"""A report's plots of suspects beside what their peers implied.

A detector keeps only a member's last few comparisons one by one. So the readings are scanned a
second time, in short steps around the incidents that are shown.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping

import numpy as np

from scanmon.detect import history
from scanmon.detect.detector import Detector
from scanmon.detect.plan import Plan
from scanmon.readings import Readings
from scanmon.web.plots.series import Series

STEP = history.POINTS - 2  # intervals between looks, in which no single reading is forgotten
MOST_LOOKS = 100  # at one incident; a longer one is drawn from means

Stretch = tuple[str, int, int]  # a sensor, and the times between which it is wanted


def beside_peers(
    plan: Plan, batches: Iterable[Readings], wanted: Mapping[str, Stretch]
) -> dict[str, Series]:
    """`wanted` is by incident, and so is the result."""
    looks = defaultdict(list)
    for id, (_, start, stop) in wanted.items():
        step = max(STEP * plan.settings.interval.ns, (stop - start) // MOST_LOOKS)
        for time in range(start, stop + step, step):
            looks[time].append(id)
    detector, times = Detector(plan), sorted(looks, reverse=True)
    found = dict.fromkeys(wanted, Series.of(None))

    def look(ids: Iterable[str]) -> None:
        for id in ids:
            found[id] = found[id].continued(Series.of(detector.beside_peers(wanted[id][0])))

    for batch in batches:
        reached, done = np.maximum.accumulate(batch.time), 0
        while times and len(batch) and times[-1] < int(reached[-1]):
            end = int(reached.searchsorted(max(times[-1], int(reached[0])), side="right"))
            detector.update(batch[done:end])
            look(looks[times.pop()])
            done = end
        if not times:
            return found
        detector.update(batch[done:])
    detector.finish()
    look({id for time in times for id in looks[time]})
    return found
