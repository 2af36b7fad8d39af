"""When an incident is over.

An incident is a faulty stretch of readings followed by a calm one. The calm stretch joins the
faulty one whenever it looks more like the fault than like the baseline. The incident resolves when
the calm stretch is strong evidence for the baseline: a CUSUM test, which takes a few readings after
a spike and many after a weak drift, and so does not flap at the edge of detection.
"""

import math

import numpy as np

from scanmon.stats.jit import Record, step
from scanmon.stats.stream.problem import CALM_EVIDENCE, CALM_READINGS

INCIDENT = np.dtype(
    [
        ("sign", "i8"),  # 0 while none is open
        ("calm_readings", "i8"),  # no window reaches back further, even after resolving
        ("calm_sum", "f8"),  # sums are of standardised readings, times the sign
        ("faulty_readings", "i8"),
        ("faulty_sum", "f8"),
        ("first_window", "i8"),
        ("least_shift", "f8"),
        ("opened_at", "i8"),
        ("ends_at", "i8"),
        ("window", "i8"),  # this and the rest: the most significant window so far
        ("observed", "f8"),
        ("expected", "f8"),
        ("score", "f8"),
        ("threshold", "f8"),
    ]
)
LONG_AGO = -(2**61)  # as `opened_at`, it has the level accepted whatever `relearn_after` is
STILL_SHIFTED = 4.0  # the score at which a calm stretch is a fault of its own, though a weaker one
SUSPECT = 1.5  # the score above which it cannot yet end the incident


@step
def begin(incident: Record, time: int, window: int, total: float) -> None:
    """Opens an incident on a window whose standardised readings add up to `total`."""
    incident.sign = 1 if total > 0 else -1
    incident.opened_at = incident.ends_at = time
    incident.faulty_readings = incident.first_window = window
    incident.faulty_sum = abs(total)
    # Chance extensions wear the estimated shift down, and a shift of nothing is never disproved.
    incident.least_shift = 0.75 * min(abs(total) / window, 0.5)
    incident.calm_readings = 0
    incident.calm_sum = incident.score = 0.0


@step
def note_window(
    incident: Record, window: int, observed: float, expected: float, score: float, threshold: float
) -> None:
    if score > incident.score:
        incident.window = window
        incident.observed = observed
        incident.expected = expected
        incident.score = score
        incident.threshold = threshold


@step
def extend(incident: Record, time: int) -> None:
    """The fault has lasted until now."""
    incident.faulty_readings += incident.calm_readings
    incident.faulty_sum += incident.calm_sum
    incident.calm_readings = 0
    incident.calm_sum = 0.0
    incident.ends_at = time


@step
def is_over(incident: Record, time: int, standard: float, skewness: float, slack: float) -> bool:
    """Follows an open incident through one more reading.

    A shift that has shrunk to `slack` counts as gone. With skewed noise, such as small counts, the
    variance grows with the mean, which weakens the evidence.
    """
    incident.calm_readings += 1
    incident.calm_sum += incident.sign * standard
    readings = incident.calm_readings
    shift = max(incident.faulty_sum / incident.faulty_readings, incident.least_shift)
    weight, divide = shift, shift / 2  # the log likelihood ratio's slope, and where it is zero
    skewness *= incident.sign
    if skewness * shift > 0.01:  # as for Poisson counts with this skewness
        weight = math.log1p(skewness * shift) / skewness
        divide = (shift / weight - 1) / skewness
    evidence = weight * (readings * (divide + slack / 2) - incident.calm_sum)
    score = (incident.calm_sum - readings * slack) / math.sqrt(readings)
    if evidence <= 0 or score > STILL_SHIFTED:
        extend(incident, time)
        return False
    if evidence < CALM_EVIDENCE or readings < CALM_READINGS or score >= SUSPECT:
        return False
    # A fault that has lasted has had more chances of a lull.
    return evidence >= CALM_EVIDENCE + 2 * math.log(
        incident.faulty_readings / incident.first_window
    )


@step
def report(change: Record, incident: Record, row: int, kind: int, status: int) -> None:
    change.row = row
    change.kind = kind
    change.status = status
    change.sign = incident.sign
    change.ends_at = incident.ends_at
    change.window = incident.window
    change.observed = incident.observed
    change.expected = incident.expected
    change.score = incident.score
    change.threshold = incident.threshold
