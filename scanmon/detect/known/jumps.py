"""Finds a further jump inside an open incident, which a week-long drift would otherwise hide.

It is a CUSUM of the distance from the incident's own recent level, in its own recent noise, and so
strict that it takes nothing from the budget.
"""

import numpy as np

from scanmon.stats.jit import Record, step

STEADY = 32  # readings that the level and the noise are averaged over, and must be known for
ALLOWANCE = 1.5
EVIDENCE = 12.0

JUMP = np.dtype([("age", "i8"), ("level", "f8"), ("noise", "f8"), ("sum", "f8"), ("run", "i8")])


@step
def has_jumped(jump: Record, term: float) -> bool:
    """Takes a term, positive in the incident's direction. The jump is the last `run` readings."""
    jump.age += 1
    distance = term - jump.level
    if jump.age > STEADY:
        jump.sum = max(0.0, jump.sum + distance / max(1.0, 1.25 * jump.noise) - ALLOWANCE)
    else:
        jump.sum = 0.0
    jump.run = jump.run + 1 if jump.sum > 0 else 0
    weight = 1 / min(jump.age, STEADY)
    jump.level += weight * distance
    if jump.run < 2:  # a jump must not pass for noise
        jump.noise += weight * ((abs(distance) if jump.age > 1 else 0.0) - jump.noise)
    return jump.sum > EVIDENCE
