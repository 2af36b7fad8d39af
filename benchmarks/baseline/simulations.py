"""False alarms and delays on simulated sensors that report once a minute, at a budget of 1/7d."""

from collections.abc import Iterator

from tests.support.noise import FLEETS, KINDS
from tests.support.simulations import LATER_WEEKS, false_alarms_by_week, mean_delays


def budget_table(sensors: int) -> Iterator[list[str]]:
    yield ["false alarms over the budget", "week 1", "week 2", f"weeks 2 to {1 + LATER_WEEKS}"]
    for seed, name in enumerate(KINDS, 1000):
        rates = false_alarms_by_week(name, sensors, seed) / sensors
        yield [name, *(f"{rate:.2f}" for rate in (rates[0], rates[1], rates[1:].mean()))]


def fleet_table(sensors: int) -> Iterator[list[str]]:
    yield [f"one budget for {sensors} sensors", "week 1", f"weeks 2 to {1 + LATER_WEEKS}"]
    for seed, name in enumerate(FLEETS, 3000):
        weeks = false_alarms_by_week(name, sensors, seed, fleet_size=sensors)
        yield [name, str(weeks[0]), f"{weeks[1:].mean():.1f}"]


def delay_table(sensors: int) -> Iterator[list[str]]:
    yield ["shift after a week", "readings, known", "readings, learned", "ratio"]
    for shift, known, learned in mean_delays(4 * sensors):
        yield [f"{shift}σ", f"{known:.1f}", f"{learned:.1f}", f"{learned / known:.2f}"]
