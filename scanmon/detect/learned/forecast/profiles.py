"""What a sensor reads by the time of the day, of the week and of the month, and of late.

Each profile predicts what those before it left. The trend is a profile with one bin, and the slope
is another, of what the trend left. A bin learns only when a visit to it is over, so every reading
is compared with a true forecast.
"""

from scanmon.detect.learned.forecast import holidays
from scanmon.detect.learned.forecast.blend import note, weigh
from scanmon.detect.learned.forecast.local_time import day_of_month
from scanmon.detect.learned.readings import clip
from scanmon.detect.learned.rules import LEAST_SAMPLE, Rules
from scanmon.detect.learned.state import (
    CYCLES_CHANGE,
    DAILY,
    FIRST_BIN,
    HOUR_CHANGE,
    HOUR_SCALE,
    MONTHLY,
    OWN_CYCLE,
    PROFILES,
    QUARTERS_A_DAY,
    SLOPE,
    TREND,
    WEEKLY,
)
from scanmon.stats.jit import Record, step, subroutine

YOUNG = 3  # visits; a bin with no more may hold a fault


@step
def _visit_number(tuning: Record, profile: int, quarter: int) -> int:
    if TREND <= profile <= SLOPE:
        return quarter // int(4 * tuning.trend_hours)
    if profile == MONTHLY:
        return quarter // QUARTERS_A_DAY
    return quarter if profile == DAILY else quarter // 4


@step
def _bin(profile: int, visit_number: int) -> int:
    size = FIRST_BIN[profile + 1] - FIRST_BIN[profile]
    place = day_of_month(visit_number) if profile == MONTHLY else visit_number % size
    return int(FIRST_BIN[profile] + place)


@step
def _overlap(baseline: Record, profile: int, quarter: int) -> float:
    """The part of a bin that the predictors before it stand for."""
    if profile != WEEKLY:
        return baseline.mean if profile == DAILY else 0.0
    total = count = 0.0
    start = quarter % QUARTERS_A_DAY // 4 * 4
    for place in range(start, start + 4):
        if baseline.visits[place]:
            total += baseline.profiles[place] - baseline.mean
            count += 1
    return baseline.blends[DAILY].weight * total / max(count, 1)


@subroutine
def open_quarter(own: Record, baseline: Record, rules: Rules, is_live: bool) -> None:
    """Makes the forecast for the present quarter of an hour."""
    tuning = rules.tuning[0]
    baseline.calendar = baseline.trend = baseline.doubt = 0.0
    for profile in range(PROFILES):
        place = _bin(profile, _visit_number(tuning, profile, own.quarter))
        overlap, visits = _overlap(baseline, profile, own.quarter), baseline.visits[place]
        predictor = baseline.profiles[place] - overlap if visits else 0.0
        part = baseline.blends[profile].weight * predictor
        if TREND <= profile <= SLOPE:
            baseline.trend += part
        else:
            baseline.calendar += part
        if 0 < visits <= YOUNG:
            baseline.doubt += abs(part) / visits**2
        if is_live:
            own.visits[profile].predictor, own.visits[profile].overlap = predictor, overlap
    holidays.open_quarter(baseline, rules, own.quarter)
    blend = baseline.blends[HOUR_SCALE]
    excess = (_hour_excess(baseline, own.quarter) - blend.miss) / max(
        1 + blend.miss, tuning.quietest
    )
    baseline.hour = max(1 + blend.weight * excess, tuning.quietest)


@step
def _hour_excess(baseline: Record, quarter: int) -> float:
    """One bin's mean error is noisy, so its neighbours count too."""
    total = weights = 0.0
    for distance in range(-2, 3):
        place = (quarter + distance) % QUARTERS_A_DAY
        weight = baseline.visits[place] * (3 - abs(distance))
        total, weights = total + weight * baseline.hours[place], weights + weight
    return total / max(weights, 1)


@subroutine
def close_quarter(own: Record, baseline: Record, rules: Rules, coming: int) -> None:
    """Adds the last quarter of an hour to each visit, and teaches each visit that is over."""
    tuning, count = rules.tuning[0], own.quarter_count
    place = own.quarter % QUARTERS_A_DAY
    is_first_day = baseline.visits[place] == 0
    left = own.quarter_sum / max(count, 1) - own.visits[DAILY].overlap
    for profile in range(PROFILES):
        visit = own.visits[profile]
        if not rules.policy[0].predictors[profile]:
            continue
        if not (is_first_day and profile in (WEEKLY, MONTHLY)):
            visit.count += count
            visit.left += count * left
            visit.predicted += count * visit.predictor
            visit.stored += count * (left + visit.overlap)
            visit.hours += count * baseline.hour
        left -= baseline.blends[profile].weight * visit.predictor
        number = _visit_number(tuning, profile, own.quarter)
        if visit.count and number != _visit_number(tuning, profile, coming):
            _teach(baseline, tuning, profile, number, visit, own.resolution / baseline.unit)
            clear_visit(visit)
    if count and not is_first_day:
        _teach_scale(baseline, tuning, place, own.quarter_errors / count - 1)
    own.quarter_sum = own.quarter_count = own.quarter_errors = 0.0
    for predictor in (CYCLES_CHANGE, HOUR_CHANGE):
        blend = baseline.blends[predictor]
        weigh(blend, tuning.significance / max(blend.count, 1))
    weigh(baseline.blends[OWN_CYCLE], tuning.cycle_fit / (1 - tuning.cycle_fit))


@step
def clear_visit(visit: Record) -> None:
    visit.count = visit.left = visit.predicted = visit.stored = visit.hours = 0.0


@step
def _teach(
    baseline: Record, tuning: Record, profile: int, number: int, visit: Record, resolution: float
) -> None:
    place, blend = _bin(profile, number), baseline.blends[profile]
    visits = baseline.visits[place]
    baseline.visits[place] = min(visits + 1, tuning.visits)
    if visits == 0:
        baseline.profiles[place] = visit.stored / visit.count
        return
    predictor = visit.predicted / visit.count
    miss = visit.left / visit.count - predictor
    if blend.count >= tuning.visits:
        bound = tuning.bound * blend.miss * visit.hours / visit.count + resolution
        miss = clip(miss, bound + (abs(predictor) if visits < YOUNG else 0.0))
    baseline.profiles[place] += miss / baseline.visits[place]
    memory = max(tuning.visits * (FIRST_BIN[profile + 1] - FIRST_BIN[profile]), LEAST_SAMPLE)
    note(blend, predictor, predictor + miss, memory)
    blend.miss += (abs(miss) - blend.miss) / blend.count
    weigh(blend, tuning.significance / blend.count)


@step
def _teach_scale(baseline: Record, tuning: Record, place: int, excess: float) -> None:
    blend = baseline.blends[HOUR_SCALE]
    predictor = _hour_excess(baseline, place)
    note(blend, predictor - blend.miss, excess - blend.miss, tuning.visits * QUARTERS_A_DAY)
    blend.miss += (predictor - blend.miss) / QUARTERS_A_DAY  # what all hours share tells of none
    weigh(blend, tuning.significance / blend.count)
    baseline.hours[place] += (excess - baseline.hours[place]) / baseline.visits[place]
