"""Who is in which group, and the arrays of members and groups."""

from bisect import insort
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scanmon.detect.group.plan import RESIDUAL, WHOLE, GroupPlan
from scanmon.detect.group.state import MOST_MEMBERS, SECTION, TERM, State
from scanmon.detect.intake.ticks import Clocks
from scanmon.detect.learned.state import ACCEPTED, Sensor
from scanmon.detect.slots import Slots
from scanmon.detect.status import DetectorState
from scanmon.stats.jit import Record

UNSEEN, ALONE, SURPLUS = -3, -2, -1  # in place of a member's number


class Roster:
    def __init__(self, plan: GroupPlan, state: DetectorState | None) -> None:
        self._plan = plan
        self.members, self.groups = (
            Slots(plan.member_layout, 2**31),
            Slots(plan.group_layout, 2**31),
        )
        self.members.derive("variant", plan.settings.variant_number)
        self.clocks = Clocks(plan.settings, TERM)
        self.names_in: dict[str, list[str]] = {}  # in order
        self.largest = 1
        self._numbers = np.empty(0, np.int32)  # by the detector's slot
        if state:
            for slots, key in ((self.members, "members"), (self.groups, "groups")):
                slots.restore(state.facts[key], state.facts[f"free_{key}"], state.arrays)
            self._enrol(sorted(self.members.slot_of))
        self._look()
        if state:
            hands, sensors = self.times
            self.clocks.wait(hands, sensors, state.arrays["waiting"])

    def export(self) -> DetectorState:
        facts: dict[str, Any] = {"names_in": self.names_in}
        for slots, key in ((self.members, "members"), (self.groups, "groups")):
            facts |= {key: slots.names, f"free_{key}": slots.free}
        arrays = self.members.arrays | self.groups.arrays
        return DetectorState(facts, arrays | {"waiting": self.clocks.waiting()})

    def numbers(self, names: Sequence[str], slots: NDArray[np.int32]) -> NDArray[np.int32]:
        """Those of these slots' sensors, which join their groups if they are new."""
        if (missing := len(names) - len(self._numbers)) > 0:
            self._numbers = np.append(self._numbers, np.full(missing, UNSEEN, np.int32))
        numbers = self._numbers.take(slots)
        if numbers.min(initial=0) == UNSEEN:
            unseen, first_rows = np.unique(slots[numbers == UNSEEN], return_index=True)
            unseen = unseen[first_rows.argsort()]
            self._numbers[unseen] = self._admit([names[slot] for slot in unseen.tolist()])
            numbers = self._numbers.take(slots)
        return numbers

    @property
    def surplus(self) -> NDArray[np.intp]:
        """The slots of the sensors that came when their group was full."""
        return np.flatnonzero(self._numbers == SURPLUS)

    def group_of(self, member: str | None) -> str | None:
        number = self.members.slot_of.get(member or "")
        return None if number is None else self.groups.names[self.clocks.links[number]["clock"]]

    def numbers_in(self, group: str) -> NDArray[np.intp]:
        return np.array([self.members.slot_of[name] for name in self.names_in[group]], np.intp)

    def member(self, name: str) -> Record:
        return self.state.members[self.members.slot_of[name]]

    def suspect(self, name: str, is_suspect: bool) -> None:
        """Only a fault that was accepted leaves an offset, or two twins could keep each other's."""
        number, member = self.members.slot_of[name], self.member(name)
        if is_suspect and not member["is_suspect"]:
            member["earlier_offset"] = member["offset"]
        is_accepted = self.state.residuals.own["stage"][number] == ACCEPTED
        if member["is_suspect"] and not (is_suspect or is_accepted):
            member["offset"] = member["earlier_offset"]
        member["is_suspect"] = is_suspect

    def group(self, name: str) -> Record:
        return self.state.groups[self.groups.slot_of[name]]

    def leave(self, names: Iterable[str], slots: NDArray[np.intp]) -> None:
        self._numbers[slots[slots < len(self._numbers)]] = UNSEEN
        leaving = {name: group for name in names if (group := self.group_of(name))}
        if not leaving:
            return
        waiting, hands, sensors = self.clocks.waiting(), *self.times
        numbers = np.array([self.members.slot_of[name] for name in leaving], np.intp)
        for (name, group), number in zip(leaving.items(), numbers, strict=True):
            self.names_in[group].remove(name)
            place, member = self.groups.slot_of[group], self.state.members[number]
            hands["sensors"][place] -= sensors["is_counted"][number]
            self.state.groups["size"][place] -= member["is_counted"]
            vacate(self.state.members, self.numbers_in(group), int(member["seat"]))
        self.members.release(numbers)
        for group in set(leaving.values()):
            self.clocks.enrol(self.groups.slot_of[group], self.numbers_in(group).tolist())
            if not self.names_in[group]:
                del self.names_in[group]
                self.groups.release(np.array([self.groups.slot_of[group]]))
        self.clocks.wait(hands, sensors, waiting[~np.isin(waiting["sensor"], numbers)])

    def _admit(self, names: list[str]) -> list[int]:
        joining, sizes, refused = [], dict[str, int](), {}
        for name in names:
            if name in self.members.slot_of:
                continue
            if (group := self._plan.group_of(name)) is None:
                refused[name] = ALONE
            elif sizes.setdefault(group, len(self.names_in.get(group, ()))) >= MOST_MEMBERS:
                refused[name] = SURPLUS
            else:
                sizes[group] += 1
                joining.append(name)
        numbers = self.members.admit(joining)
        self._enrol(joining)
        self._look()
        is_context = [bool(self._plan.is_context(name)) for name in joining]
        self.state.members["is_context"][numbers] = is_context
        return [refused.get(name) or self.members.slot_of[name] for name in names]

    def _enrol(self, names: list[str]) -> None:
        groups = [self._plan.group_of(name) or "" for name in names]
        for name, group in zip(names, groups, strict=True):
            insort(self.names_in.setdefault(group, []), name)
        changed = list(dict.fromkeys(groups))
        for group, place in zip(changed, self.groups.admit(changed), strict=True):
            self.clocks.enrol(place, self.numbers_in(group).tolist())
            self.largest = max(self.largest, len(self.names_in[group]))
        seats = self.members.arrays["members"]["seat"]
        self.largest = max(self.largest, int(seats.max(initial=0)))

    def _look(self) -> None:
        """Takes views of the arrays, which move when they grow."""
        members, groups = self.members.arrays, self.groups.arrays
        self.times = groups["hands"], members["clock"]
        self.state = State(
            members["members"],
            groups["groups"],
            Sensor(*(members[RESIDUAL + name] for name in Sensor._fields)),
            members["history"],
            Sensor(*(groups[WHOLE + name] for name in Sensor._fields)),
        )


def vacate(members: Record, others: NDArray[np.intp], seat: int) -> None:
    """What the others have learned of this seat says nothing of the next to take it."""
    section, place = divmod(seat - 1, SECTION)
    mates = others[(members["seat"][others] - 1) // SECTION == section]
    for name in ("weights", "chosen", "covariances"):
        members[name][mates, ..., 2 * place : 2 * place + 2] = 0
