"""Brings what an earlier release stored up to today's format, one format at a time.

To change what a snapshot holds, append a step here. That raises FORMAT. Then add a folder of
fixtures for the new format under tests/state/formats, and leave the earlier ones as they are.
"""

from collections.abc import Callable

from scanmon.detect.status import DetectorState

# A step spells out the two formats that it joins. It takes no dtype from the detector, which will
# have changed again by the time of the next step.
Step = Callable[[DetectorState], DetectorState]

STEPS: list[Step] = []  # the first makes format 2 of format 1
FORMAT = len(STEPS) + 1


def migrated(state: DetectorState, stored_format: int) -> DetectorState:
    for step in STEPS[stored_format - 1 :]:
        state = step(state)
    return state
