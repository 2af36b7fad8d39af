"""Noise of each family with a known baseline, and how much of a budget it spends."""

from collections.abc import Callable
from typing import Any

import numpy as np

import scanmon

Noise = Callable[[np.random.Generator, int], np.ndarray]
CALIBRATIONS = ("blocked", "sac", "ds", "scan", "bonferroni")
BATCH = 500_000


def gaussian(random: np.random.Generator, size: int) -> np.ndarray:
    return random.standard_normal(size)


def known(family: str, mean: float) -> dict[str, Any]:
    return {"family": family, "baseline": {"mean": mean}}


FAMILIES: dict[str, tuple[dict[str, Any], Noise | float]] = {
    "poisson, mean 0.05": (known("poisson", 0.05), lambda random, n: random.poisson(0.05, n)),
    "poisson, mean 5": (known("poisson", 5), lambda random, n: random.poisson(5, n)),
    "poisson, mean 0.05 × exposure": (known("poisson", 0.05), 0.05),
    "poisson, mean 5 × exposure": (known("poisson", 5), 5.0),
    "bernoulli, p = 0.01": (known("bernoulli", 0.01), lambda random, n: random.random(n) < 0.01),
    "bernoulli, p = 0.5": (known("bernoulli", 0.5), lambda random, n: random.random(n) < 0.5),
    "exponential": (known("exponential", 1), lambda random, n: random.standard_exponential(n)),
    "variance": ({"family": "variance", "baseline": {"sd": 1}}, gaussian),
    "symmetric, Gaussian noise": (known("symmetric", 0), gaussian),
    "symmetric, Student t₃": (known("symmetric", 0), lambda random, n: random.standard_t(3, n)),
    "symmetric, ±1": (known("symmetric", 0), lambda random, n: random.choice([-1.0, 1.0], n)),
    "rank, log-normal noise": ({"family": "rank"}, lambda random, n: random.lognormal(size=n)),
}


def spent(
    keys: dict[str, Any], noise: Noise | float, period: int, incidents: int, fleet: int = 1
) -> tuple[float, int]:
    """Incidents over the budget of one in `period` readings of the fleet, and their number.

    A number for `noise` is a Poisson mean, with exposures between 0.5 and 2.
    """
    monitor = scanmon.Monitor(
        name="null", interval="1s", false_alarms=f"{fleet}/{period}s", fleet_size=fleet, **keys
    )
    random = np.random.default_rng([period, fleet])
    opened = readings = 0
    while opened < incidents:
        rows = np.arange(readings, readings + BATCH)
        sensors = rows % fleet if fleet > 1 else "only"
        exposures = None if callable(noise) else random.uniform(0.5, 2, BATCH)
        values = noise(random, BATCH) if callable(noise) else random.poisson(noise * exposures)
        times = (1_700_000_000 + rows // fleet) * 10**9
        alerts = monitor.update(sensors, times.view("datetime64[ns]"), values, exposures=exposures)
        opened += sum(alert.status == "firing" for alert in alerts)
        readings += BATCH
    return opened * period / readings, opened
