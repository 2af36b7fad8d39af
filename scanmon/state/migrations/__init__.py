"""Brings what an earlier release stored up to today's format, one format at a time.

To change what a snapshot holds, append a step here. That raises FORMAT. Then add a folder of
fixtures for the new format under tests/state/formats, and leave the earlier ones as they are.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scanmon.detect.intake import ticks
from scanmon.detect.intake.ordering import TIMING
from scanmon.detect.learned.state import RECORDS
from scanmon.detect.network.null.known import ACCEPTED
from scanmon.detect.network.null.surprises import PREDICTOR
from scanmon.detect.plan import SCANNER
from scanmon.detect.status import DetectorState
from scanmon.state.migrations.format_2 import to_format_2

# A step names the fields of the two formats that it joins, and leaves out those that start at zero.
# It takes no dtype from the detector, which will have changed again by the time of the next step.
Step = Callable[[DetectorState], DetectorState]

STEPS: list[Step] = [to_format_2]
FORMAT = len(STEPS) + 1

# Today's dtypes of the arrays that a step has changed.
_DTYPES = {
    "gate": TIMING,
    **{SCANNER + name: dtype for name, dtype in RECORDS.items()},
    "network.hands": ticks.HAND,
    "network.clock": ticks.SENSOR,
    "network.null.levels": ACCEPTED,
    "network.null.predictors": PREDICTOR,
    "network.null.channels": RECORDS["levels"],
}


def migrated(state: DetectorState, stored_format: int) -> DetectorState:
    if stored_format == FORMAT:
        return state
    for step in STEPS[stored_format - 1 :]:
        state = step(state)
    arrays = dict(state.arrays)
    for name in _DTYPES.keys() & arrays.keys():
        arrays[name] = np.zeros(arrays[name].shape, _DTYPES[name])
        _copy_fields(state.arrays[name], arrays[name])
    return state._replace(arrays=arrays)


def _copy_fields(source: NDArray[Any], target: NDArray[Any]) -> None:
    if source.dtype.names is None:
        target[...] = source
    for name in source.dtype.names or ():
        _copy_fields(source[name], target[name])
