"""The loop over closed ticks."""

import math
from typing import NamedTuple

import numpy as np

from scanmon.detect import history
from scanmon.detect.budget import USUAL_PACE, row_of
from scanmon.detect.group import peers
from scanmon.detect.group.state import COLUMNS, FIRST, SECTION, WARM_UP, State
from scanmon.detect.intake.ticks import NONE
from scanmon.detect.learned.kernel import scan
from scanmon.detect.learned.readings import LARGEST, clip
from scanmon.detect.learned.rules import Rules
from scanmon.detect.learned.state import BLOCKS, OPEN
from scanmon.detect.scanner import ASSESSMENT, CHANGE, CHANGES_PER_READING, Admitted
from scanmon.stats.jit import Record, loop, step, subroutine
from scanmon.stats.simd import WIDTH


class Tables(NamedTuple):
    tuning: Record  # one element
    residuals: Rules
    wholes: Rules
    stride: int  # of the histories
    variants: Record  # by member: its place among the policies of `residuals`
    rolls: Record  # this and the next: of the clocks
    links: Record


class Work(NamedTuple):
    """Room for one tick of the largest group."""

    seats: Record
    deviations: Record
    factor: Record
    ranked: Record
    readings: Admitted  # the members' residuals
    assessments: Record
    changes: Record
    onsets: Record
    whole_changes: Record


def make_work(size: int) -> Work:
    kinds = (np.int32, np.int64, np.float64, np.float64, np.uint16)
    return Work(
        seats=np.empty(size, np.int32),
        deviations=np.zeros(2 * size + COLUMNS, np.float32),
        factor=np.zeros((3 + peers.MOST_PEERS, COLUMNS), np.float32),
        ranked=np.zeros((2, BLOCKS, WIDTH), np.float32),
        readings=Admitted._make(np.ones(size + 1, kind) for kind in kinds),
        assessments=np.empty(size + 1, ASSESSMENT),
        changes=np.empty(size * CHANGES_PER_READING + 1, CHANGE),
        onsets=np.empty(size * CHANGES_PER_READING, np.int64),
        whole_changes=np.empty(CHANGES_PER_READING + 1, CHANGE),
    )


@loop
def share_budget(
    state: State,
    links: Record,
    tuning: Record,
    numbers: Record,
    readings: Admitted,
    terms: Record,
    rows: Record,
) -> int:
    """Moves each member's reading to the thresholds for its share, and makes a term of it."""
    count = 0
    for row, number in enumerate(numbers):
        if number < 0:
            continue
        member, group = state.members[number], state.groups[links[number].clock]
        term, rows[count], count = terms[count], row, count + 1
        term.sensor, term.time, term.pace = number, readings.time[row], readings.pace[row]
        term.value = readings.value[row] / readings.exposure[row]
        if not (member.is_counted or member.is_context):
            if term.time > group.joined_at or group.size == 0:
                group.earlier_size, group.joined_at = group.size, term.time
            member.is_counted = True
            group.size += 1
        readings.pace[row] = row_of(term.pace, tuning[0].own_share / _size(group, term.time))
    return count


@step
def _size(group: Record, time: int) -> int:
    """A member counts from after its first reading, so their order within a time is no matter."""
    return int(max(group.size if time > group.joined_at else group.earlier_size, 1))


@loop
def watch(
    state: State, tables: Tables, closings: Record, terms: Record, work: Work
) -> tuple[int, int, int]:
    """Stops after a tick that needs attention.

    Returns how many it has done, and the last one's changes of members and of the whole.
    """
    for done, closing in enumerate(closings):
        changes = whole_changes = 0
        if closing.end > closing.start:
            own = terms[closing.start : closing.end]
            changes, whole_changes = _close(state, tables, closing.clock, own, work)
        if changes or whole_changes or 0 != state.groups[closing.clock].wake_at < closing.until:
            return done + 1, changes, whole_changes
    return len(closings), 0, 0


@step
def _close(state: State, tables: Tables, group: int, terms: Record, work: Work) -> tuple[int, int]:
    members, tuning, usual = state.members, tables.tuning[0], tables.residuals.paces[USUAL_PACE]
    memory, now, readings = usual.memory, terms[0].time, work.readings
    for term in terms:
        now = max(now, term.time)
        if not math.isnan(term.value):
            peers.hear(members[term.sensor], term, usual.gap)
        elif (
            state.residuals.own[term.sensor].stage == OPEN or state.wholes.own[group].stage == OPEN
        ):
            state.groups[group].wake_at = 1  # it is in maintenance
    state.groups[group].time = now
    seats, size = _seat(members, tables, group, work.seats)
    count, settled, unrest = 0, 0, 0.0
    for start in range(0, len(seats), SECTION):
        section, deviations = seats[start : start + SECTION], work.deviations[2 * start :]
        peers.compare(members, section, deviations, tuning, usual.gap)
        for number in section:
            member = members[number]
            if number == NONE or not member.is_heard or member.count <= WARM_UP:
                continue
            if len(terms) < size and not peers.is_explained(members, section, member, now):
                continue
            residual = peers.residual(member, deviations, 2 * len(section), tuning)
            is_sound = state.residuals.own[number].stage != OPEN and not member.is_suspect
            is_sound &= state.wholes.own[group].stage != OPEN
            square = peers.follow(member, residual, tuning, memory, is_sound)
            if member.is_context:
                continue
            if member.count > WARM_UP + FIRST:
                settled, unrest = settled + 1, unrest + math.log1p(square / tuning.softness)
            readings.slot[count], readings.time[count] = number, member.time
            readings.value[count] = clip(residual * member.unit, LARGEST)
            readings.pace[count] = row_of(member.pace, tuning.peers_share / size)
            count += 1
    changes = whole_changes = 0
    if count and size > 1:
        changes = _scan_members(state, tables, count, work)
    if settled > 1:
        share = 1 - tuning.own_share - tuning.peers_share
        readings.slot[count], readings.time[count] = group, now
        readings.value[count] = math.sqrt(unrest / settled)  # which is nearer to Gaussian
        readings.pace[count] = row_of(USUAL_PACE, share)
        whole, assessments = _rows(readings, count, count + 1), work.assessments[count:]
        whole_changes = scan(
            state.wholes, tables.wholes, whole, assessments, work.whole_changes, work.ranked
        )
    for start in range(0, len(seats), SECTION):
        section, is_sound = seats[start : start + SECTION], True
        for number in section:
            if number != NONE and not members[number].is_context:
                member, own = members[number], state.residuals.own[number]
                is_sound &= own.stage != OPEN or member.is_suspect or peers.has_habit(member)
        peers.learn(members, section, tuning, memory, is_sound, work.factor)
    for term in terms:
        members[term.sensor].is_heard = False
    return changes, whole_changes


@subroutine
def _seat(members: Record, tables: Tables, group: int, seats: Record) -> tuple[Record, int]:
    """The members by seat, and their number. New ones take the first free seats, by name."""
    taken = size = newcomers = 0
    number = tables.rolls[group].first
    while number != NONE:
        seat = members[number].seat
        while taken < seat:
            seats[taken], taken = NONE, taken + 1
        if seat:
            seats[seat - 1], size = number, size + 1
        newcomers += not seat and members[number].is_heard
        number = tables.links[number].next
    number, seat = tables.rolls[group].first, 0
    while newcomers:
        if members[number].is_heard and not members[number].seat:
            while seat < taken and seats[seat] != NONE:
                seat += 1
            seats[seat], members[number].seat = number, seat + 1
            taken, size, newcomers = max(taken, seat + 1), size + 1, newcomers - 1
        number = tables.links[number].next
    return seats[:taken], size


@step
def _rows(readings: Admitted, start: int, end: int) -> Admitted:
    slot, time, value, exposure, pace = readings
    return Admitted(slot[start:end], time[start:end], value[start:end], exposure, pace[start:end])


@step
def _scan_members(state: State, tables: Tables, count: int, work: Work) -> int:
    readings, assessments = _rows(work.readings, 0, count), work.assessments
    changes = start = 0
    for end in range(1, count + 1):
        variant = tables.variants[readings.slot[start]]
        if end < count and tables.variants[readings.slot[end]] == variant:
            continue
        rules = Rules(tables.residuals.policy[variant:], *tables.residuals[1:])
        run, found = _rows(readings, start, end), work.changes[changes:]
        for place in range(
            scan(state.residuals, rules, run, assessments[start:], found, work.ranked)
        ):
            found[place].row += start
            changes += 1
        start = end
    for row in range(count):  # from residuals back to readings
        assessment, reading = assessments[row], state.members[readings.slot[row]].reading
        implied, readings.value[row] = reading - readings.value[row], reading
        assessment.expected += implied
        assessment.low += implied
        assessment.high += implied
    history.record(
        state.histories, tables.stride, readings, assessments, work.changes[:changes], work.onsets
    )
    return changes
