"""Kinds of noise in which nothing ever goes wrong. Each gives sensors by minutes."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.signal import lfilter

Shape = tuple[int, int]
Noise = Callable[[Generator, Shape], NDArray[np.float64]]
DAY = 1440


def autoregressive(shocks: NDArray[np.float64], correlation: float) -> NDArray[np.float64]:
    shocks[:, 0] /= np.sqrt(1 - correlation**2)  # so that it is stationary from the start
    return lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], shocks)


def cycle(random: Generator, shape: Shape, period: float = DAY) -> NDArray[np.float64]:
    return np.sin(2 * np.pi * (np.arange(shape[1]) / period + random.random((shape[0], 1))))


def office_hours(shape: Shape) -> NDArray[np.bool_]:
    day, minute = np.divmod(np.arange(shape[1]), DAY)
    return (day % 7 < 5) & (minute >= 9 * 60) & (minute < 17 * 60)


KINDS: dict[str, Noise] = {
    "Gaussian": lambda r, n: r.normal(size=n),
    "Student t3": lambda r, n: r.standard_t(3, n),
    "log-normal": lambda r, n: r.lognormal(size=n),
    "AR(1) 0.9": lambda r, n: autoregressive(r.normal(size=n), 0.9),
    "AR(1) 0.99": lambda r, n: autoregressive(r.normal(size=n), 0.99),
    "Poisson 3": lambda r, n: r.poisson(3, n) * 1.0,
    "Poisson 0.05": lambda r, n: r.poisson(0.05, n) * 1.0,
    "rounded to 3 sd": lambda r, n: np.round(r.normal(size=n) / 3 + r.random((n[0], 1))),
    "daily cycle": lambda r, n: 5 * cycle(r, n) + r.normal(size=n),
    "faint daily cycle": lambda r, n: 0.5 * cycle(r, n) + r.normal(size=n),
    "daily counts": lambda r, n: r.poisson(11 + 10 * cycle(r, n)) * 1.0,
    "daily spread": lambda r, n: (2 + cycle(r, n)) * r.normal(size=n),
    "office hours": lambda r, n: 10 * office_hours(n) + r.normal(size=n),
    "37-minute cycle": lambda r, n: 3 * cycle(r, n, 37) + r.normal(size=n),
    "uniform": lambda r, n: r.random(n),
    "exponential": lambda r, n: r.exponential(size=n),
    "rare ones": lambda r, n: (r.random(n) < 0.002) * 1.0,
    "outliers": lambda r, n: r.normal(size=n) * np.where(r.random(n) < 0.005, 10, 1),
    "AR(1) 0.9 of t3": lambda r, n: autoregressive(r.standard_t(3, n), 0.9),
    "rounded AR(1) 0.99": lambda r, n: np.round(autoregressive(r.normal(size=n), 0.99)),
    "wander in noise": lambda r, n: autoregressive(r.normal(size=n), 0.998) + r.normal(size=n),
    "varying spread": lambda r, n: (
        r.normal(size=n) * np.exp(autoregressive(r.normal(size=n), 0.98) / 2)
    ),
    "on and off": lambda r, n: np.cumsum(r.random(n) < 0.01, 1) % 2 * 10 + r.normal(size=n),
    "random walk": lambda r, n: np.cumsum(r.normal(size=n), 1),
}
# For sensors that share one budget, which takes their limits far beyond what they have seen.
FLEETS: dict[str, Noise] = {
    **{name: KINDS[name] for name in ("Gaussian", "AR(1) 0.99", "log-normal")},
    "Student t4": lambda r, n: r.standard_t(4, n),
    "Pareto 3": lambda r, n: r.pareto(3, n),
}
