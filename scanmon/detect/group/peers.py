"""What a member's peers imply that it should read: a regression on a few, chosen as it goes.

All of this works on one section, which is its members by seat, with NONE where a seat is empty.
"""

import math

from scanmon.detect.group.state import COLUMNS, FIRST, WARM_UP
from scanmon.detect.intake.ticks import NONE
from scanmon.detect.learned.readings import BOUND, LARGEST, clip
from scanmon.stats.jit import Record, step, subroutine
from scanmon.stats.simd import WIDTH, load, store, total, vector

TINY = 1e-12
MOST_PEERS = 16
LEAST_WEIGHT = 0.1  # of a tick, so that no one member keeps the others from learning
AT_REST = 8  # equal readings in a row


@step
def hear(member: Record, term: Record, interval: float) -> None:
    if not member.is_heard and member.count:
        gap = min(float(term.time - member.time), 4 * max(member.gap, interval))
        member.gap += (gap - member.gap) / min(member.count, 64)
    is_waiting = member.age + FIRST + 1 < member.count < WARM_UP  # for its section to be sound
    member.count += not (member.is_heard or is_waiting)
    member.repeats = min(member.repeats + 1, AT_REST) if term.value == member.reading else 0
    member.reading, member.time, member.pace = term.value, term.time, term.pace
    member.is_heard, member.ratio = True, max(term.ratio, 0.9 * member.ratio)
    member.bias += (term.error - member.bias) / 32
    member.bias_variance += (member.bias**2 - member.bias_variance) / min(member.count, 1024)
    if member.count <= FIRST:
        member.origin += (term.value / 2 - member.origin / 2) * (2 / member.count)
    if member.count <= FIRST or member.unit == 0:
        distance = abs(clip(term.value - member.origin, LARGEST))
        member.unit += (distance - member.unit) / (member.count if member.unit else 1)


@step
def _value(member: Record) -> float:
    distance = clip(member.reading - member.origin, LARGEST)
    return clip(distance / member.unit, BOUND) if member.unit else 0.0


@step
def _implied(member: Record, deviations: Record, width: int) -> float:
    sums = vector((0, 0, 0, 0, 0, 0, 0, 0))
    for start in range(0, width, WIDTH):
        sums = sums + load(member.weights[start:]) * load(deviations[start:])
    return float(total(sums))


@step
def persistence(member: Record) -> float:
    return float(min(max(member.autocovariance / (member.variance + TINY), 0.0), 0.999))


@step
def has_habit(member: Record) -> bool:
    """Whether it leaves its peers so often that the regression is to learn that too."""
    return bool(member.time < member.habit_until)


@step
def _is_usable(member: Record) -> bool:
    return bool((member.is_heard or member.is_context) and not member.is_suspect)


@step
def _furthest(member: Record, tuning: Record) -> float:
    return float(2 * tuning.bound * math.sqrt(member.covariances[0, _column(member)]))


@step
def _column(member: Record) -> int:
    return int(2 * (member.seat - 1) % COLUMNS)


@subroutine
def compare(
    members: Record, section: Record, deviations: Record, tuning: Record, interval: float
) -> None:
    """Fills in `deviations`. One that is missing or suspect counts as what its peers imply."""
    width, missing = 2 * len(section), 0
    for seat, number in enumerate(section):
        deviations[2 * seat] = deviations[2 * seat + 1] = 0.0
        if number == NONE or members[number].count <= FIRST:
            continue
        member = members[number]
        if _is_usable(member):
            member.deviation = _value(member) - member.mean - member.offset
        else:
            missing += 1
            member.carried *= 1 - (1 - persistence(member)) * interval / max(member.gap, interval)
        deviations[2 * seat], deviations[2 * seat + 1] = member.deviation, member.late
    for place in range(width, -(-width // WIDTH) * WIDTH):
        deviations[place] = 0.0
    for _ in range(min(missing, 3)):
        for seat, number in enumerate(section):
            if number != NONE and not _is_usable(members[number]):
                member = members[number]
                implied = _implied(member, deviations, width) + member.carried
                deviations[2 * seat] = member.deviation = clip(implied, _furthest(member, tuning))
    for seat, number in enumerate(section):
        if number != NONE and members[number].offset and _is_usable(members[number]):
            member = members[number]
            if (member.deviation - _implied(member, deviations, width)) / member.offset < -0.5:
                deviations[2 * seat] = member.deviation = member.deviation + member.offset
                member.offset = 0.0  # it has been repaired


@step
def residual(member: Record, deviations: Record, width: int, tuning: Record) -> float:
    """A sensor at rest has no noise to hide the regression's own small errors, so they are none."""
    distance = _value(member) - member.mean - _implied(member, deviations, width)
    variance = member.covariances[0, _column(member)]
    is_slight = member.repeats == AT_REST and distance**2 < tuning.resting**2 * variance
    return 0.0 if is_slight else distance


@step
def is_explained(members: Record, section: Record, member: Record, now: int) -> bool:
    """Whether enough of its peers are still reporting."""
    absent = whole = 0.0
    for seat, number in enumerate(section):
        if member.weights[2 * seat] and number != NONE:
            peer = members[number]
            part = abs(member.weights[2 * seat]) * math.sqrt(peer.covariances[0, 2 * seat])
            whole += part
            absent += part * (not peer.is_context and now - peer.time > 1.5 * peer.gap)
    return absent <= 0.75 * whole


@step
def follow(member: Record, new: float, tuning: Record, memory: float, is_sound: bool) -> float:
    """Takes a residual. Returns the square of what the last one does not foretell, standardised."""
    last, member.residual, member.compared_at = member.residual, new, member.time
    new, last = new - member.offset, last - member.offset
    size = abs(new - persistence(member) * last)
    relative = size / (member.surprise + 1e-4)
    member.unrest += (min(relative, 100.0) - member.unrest) / 8
    if is_sound or member.count < 2 * WARM_UP:
        rate = max(1 / memory, 2 / (member.count - WARM_UP + 1))
        bound = tuning.bound * math.sqrt(member.variance) + 1e-3 if rate < 0.1 else BOUND
        new, last = clip(new, bound), clip(last, bound)
        member.variance += ((new * new + last * last) / 2 - member.variance) * rate
        member.autocovariance += (new * last - member.autocovariance) * rate
        member.surprise += (min(size, 2 * bound) - member.surprise) * rate
    if member.is_suspect or member.offset:
        member.offset += (member.residual - member.offset) / 8
    if not member.is_suspect:
        member.offset *= member.offset**2 > member.variance
        member.carried = 0.0 if member.offset else member.residual
    return float(relative * relative * (2 / math.pi))


@subroutine
def learn(
    members: Record,
    section: Record,
    tuning: Record,
    memory: float,
    is_sound: bool,
    work: Record,
) -> None:
    """A section's covariances all cover the same ticks, which are those of its newest member."""
    width, age, is_young, is_driven = 2 * len(section), memory, True, False
    for number in section:
        if number != NONE and members[number].count > FIRST:
            age = min(age, members[number].age + 1 + FIRST * (members[number].age > 0))
            is_young &= members[number].age < 2 * WARM_UP
            is_driven |= members[number].is_context and _drives(members[number], tuning)
    lessons = work[0]
    weight = _write_lessons(members, section, tuning, is_driven, lessons)
    if not (is_sound or is_driven or is_young):
        return
    rate = 1 / max(age, FIRST)
    for seat, number in enumerate(section):
        if number == NONE or members[number].count <= FIRST:
            continue
        member = members[number]
        member.age += 1
        moved = weight * (lessons[2 * seat] + member.local - member.mean) / min(age, member.age)
        member.mean += moved
        member.late -= moved
        member.local += weight * lessons[2 * seat] / min(age, member.age, memory * tuning.local)
        period = FIRST if is_driven else max(min(member.age, memory) / tuning.refits, FIRST)
        member.next_fit = min(member.next_fit, member.age + period)
        # A sudden change of the weights would be a step in the residual.
        glide = 0.5 / period if member.count > WARM_UP else 1.0
        now, late = lessons[2 * seat] * weight**2, lessons[2 * seat + 1] * weight**2
        for start in range(0, width, WIDTH):
            others = load(lessons[start:])
            for own in range(2):
                row = member.covariances[own, start:]
                store(row, load(row) + (others * (late if own else now) - load(row)) * rate)
            weights = load(member.weights[start:])
            store(member.weights[start:], weights + (load(member.chosen[start:]) - weights) * glide)
        is_taught = member.is_heard and (has_habit(member) or is_driven)
        if not (_is_usable(member) or is_taught):  # what its peers imply varies less than it would
            member.covariances[0, 2 * seat] += member.variance * rate
    for seat, number in enumerate(section):
        if number != NONE and members[number].age >= max(members[number].next_fit, FIRST + 1):
            members[number].next_fit = math.inf
            _choose(members, section, seat, tuning, age, work)


@step
def _drives(context: Record, tuning: Record) -> bool:
    """After a set point has jumped, the others are to be learned from, however odd they look."""
    distance = abs(context.deviation - context.late)
    context.driving = max(
        context.driving - 1, WARM_UP * (distance > 2 * tuning.bound * context.stride)
    )
    context.stride += (distance - context.stride) / min(context.count - FIRST, 16 * WARM_UP)
    return bool(context.driving)


@step
def _write_lessons(
    members: Record, section: Record, tuning: Record, is_driven: bool, lessons: Record
) -> float:
    """Returns the weight that bounds them all. To bound each by itself would bend the slopes."""
    weight = 1.0
    for place in range(-(-2 * len(section) // WIDTH) * WIDTH):
        lessons[place] = 0.0
    for seat, number in enumerate(section):
        if number == NONE or members[number].count <= FIRST:
            continue
        member = members[number]
        value = member.deviation + member.mean
        if member.is_heard and (has_habit(member) or (is_driven and member.is_suspect)):
            value = _value(member)
        lesson, most = value - member.local, _furthest(member, tuning) / 2
        if member.age > FIRST and most:
            size = max(abs(lesson), abs(member.late_local))
            weight = min(weight, max(most / (size + TINY), LEAST_WEIGHT))
            lesson = clip(lesson, most / LEAST_WEIGHT)
        lessons[2 * seat], lessons[2 * seat + 1] = lesson, member.late_local
        member.late += (member.deviation - member.late) * tuning.lag
        member.late_local += (lesson - member.late_local) * tuning.lag
    return weight


@subroutine
def _choose(
    members: Record, section: Record, seat: int, tuning: Record, age: float, work: Record
) -> None:
    """Forward selection, by a Cholesky factor that grows a row for each peer."""
    member, width, target = members[section[seat]], 2 * len(section), 2 * seat
    variances, covariances, picks, factor = work[0], work[1], work[2], work[3:]
    for column in range(width):
        number, variances[column] = section[column // 2], 0.0
        if number != NONE and members[number].age > FIRST:
            variances[column] = members[number].covariances[column % 2, column]
        covariances[column] = member.covariances[0, column]
        member.chosen[column] = 0.0
    left, whole, count = variances[target], variances[target], 0
    least = max(tuning.least_gain, tuning.significance / age)
    for column in range(width):
        variances[column] *= (1 + tuning.ridge) * (column // 2 != seat)
    while count < min(tuning.most_peers, MOST_PEERS) and left > tuning.ridge * whole:
        best, most = NONE, least * left
        for column in range(width):
            if variances[column] > TINY:
                gain = covariances[column] ** 2 / variances[column]
                gain *= tuning.lag_worth if column % 2 else 1.0
                if gain > most:
                    best, most = column, gain
        if best == NONE:
            break
        row, root = members[section[best // 2]].covariances[best % 2], math.sqrt(variances[best])
        explained = covariances[best] / root
        for column in range(width):
            shared = row[column]
            for earlier in range(count):
                shared -= factor[earlier, best] * factor[earlier, column]
            factor[count, column] = shared = shared / root
            variances[column] -= shared * shared
            covariances[column] -= shared * explained
        factor[count, best], variances[best], left = root, 0.0, left - explained * explained
        picks[count], member.chosen[best] = best, explained
        count += 1
    for place in range(count - 1, -1, -1):
        pick = int(picks[place])
        for later in range(place + 1, count):
            other = int(picks[later])
            member.chosen[pick] -= factor[place, other] * member.chosen[other]
        member.chosen[pick] /= factor[place, pick]
