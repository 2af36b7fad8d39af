"""Says in plain words what a monitor's budget buys."""

import math
from collections.abc import Mapping

from scanmon.config.monitor import MonitorSettings
from scanmon.config.values import SECOND
from scanmon.detect.budget import MOST_PER_READING
from scanmon.detect.intake.gaps import GapRules, watches_silence
from scanmon.detect.plan import Plan
from scanmon.detect.wording import duration, number, printable, with_unit
from scanmon.planning import sensitivity
from scanmon.planning.grouping import grouping
from scanmon.planning.stated import stated

HORIZONS = {"a minute": 60, "an hour": 3600, "a day": 86400}


def explain(plan: Plan, group_table: Mapping[str, str] | None = None) -> str:
    settings = plan.settings
    lines = [
        *grouping(plan, group_table),
        *_budget(plan),
        *_windows(plan),
        *_shifts(plan),
        *_silence(settings),
    ]
    lines += [*stated(settings), _memory(plan)]
    return "\n".join([f"{printable(settings.name)}:", *(f"  {line}" for line in lines)])


def _budget(plan: Plan) -> list[str]:
    settings = plan.settings
    period = duration(1 / settings.false_alarms.per_second)
    if plan.network:
        return [
            f"One false alarm in {period} from the whole network: {plan.network.single_share:.0%} "
            f"of that goes to its {plan.network.fleet_size:,} sensors, and the rest to "
            f"{len(plan.network.regions):,} regions."
        ]
    noun, steps = ("group", "intervals") if plan.groups else ("sensor", "readings")
    who = (
        f"each {noun}" if settings.fleet_size == 1 else f"{settings.fleet_size:,} {noun}s together"
    )
    rate = settings.false_alarms_per_reading
    lines = [f"One false alarm in {period} from {who}: one in {1 / rate:,.0f} {steps}."]
    if rate > MOST_PER_READING:
        lines.append(f"No more than one in {1 / MOST_PER_READING:.0f} readings is ever spent.")
    return lines


def _windows(plan: Plan) -> list[str]:
    settings, longest = plan.settings, sensitivity.longest_window(plan)
    span = duration(longest * settings.interval.seconds)
    lines = [f"Windows run from 1 to {longest:,} readings ({span})."]
    if plan.budget.grid.lengths[-1] > longest:
        ranked = settings.family == "rank" and longest > 200
        cause = (
            "the rank family remembers too few readings for them"
            if ranked
            else "they pass a quarter of the time between false alarms"
        )
        lines.append(f"Longer ones, up to `max_window`, are not tested: {cause}.")
    return lines


def _shifts(plan: Plan) -> list[str]:
    settings = plan.settings
    what = "change of the standard deviation" if settings.family == "variance" else "shift"
    in_sd = not sensitivity.is_in_sensor_units(plan)
    lines = [f"The smallest {what} of one sensor that is found {sensitivity.POWER:.0%} of the time"]
    rows = {"in one reading": 1}
    for words, seconds in HORIZONS.items():
        if (readings := seconds * SECOND // settings.interval.ns) > 1:
            rows[f"within {words}"] = readings
    if max(rows.values()) < 2 * settings.longest_window:
        rows["eventually"] = 2 * settings.longest_window
    signs = {"both": (1, -1), "up": (1,), "down": (-1,)}[settings.direction]
    for words, readings in rows.items():
        cells = []
        for sign in signs:
            shift = sensitivity.smallest_shift(plan, readings, sign)
            size = with_unit(number(shift), "σ" if in_sd else settings.unit)
            size = size if math.isfinite(shift) else "none"
            cells.append(f"{'up' if sign > 0 else 'down'} {size}".ljust(14))
        lines.append(f"  {words:<17}{' '.join(cells)}".rstrip())
    if in_sd and settings.baseline is None and settings.family != "rank":
        lines.append("σ is the sensor's own noise. These are the best case, for white noise: the")
        lines.append("baseline is learned, and wander, heavy tails or a short past raise them.")
    elif in_sd:
        lines.append("σ is the standard deviation of the noise, were it Gaussian.")
    if plan.groups:
        lines.append("That is for a sensor alone. Members share a budget, which raises these a")
        lines.append("little; but beside its peers, only the noise that they do not share counts.")
    if in_sd and settings.min_deviation:
        least = with_unit(f"{settings.min_deviation:g}", settings.unit)
        lines.append(f"Shifts below {least} (`min_deviation`) are ignored.")
    return lines


def _silence(settings: MonitorSettings) -> list[str]:
    if not watches_silence(settings):
        return ["Silence is not watched."]
    rules = GapRules.of(settings)
    wait = duration((rules.silence or max(rules.usual_gaps * rules.interval, 10 * SECOND)) / SECOND)
    habit = "" if rules.silence else ", or longer if long gaps are its habit"
    return [f"A sensor is silent after {wait} without a reading{habit}."]


def _memory(plan: Plan) -> str:
    size, most = plan.bytes_per_sensor, plan.settings.max_sensors
    if plan.groups:
        size += sum(dtype.itemsize for dtype in plan.groups.member_layout.values())
    each = sum(dtype.itemsize for dtype in plan.groups.group_layout.values()) if plan.groups else 0
    return (
        f"State takes {size / 1000:.1f} kB a sensor: "
        f"{size * most / 1e6:,.0f} MB at `max_sensors` ({most:,})."
        + (f" Each group takes {each / 1000:.1f} kB more." if each else "")
    )
