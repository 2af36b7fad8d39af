"""Which member best explains a group's errors, and which members have to do with each other."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanmon.detect import history
from scanmon.detect.group import tuning
from scanmon.detect.group.plan import GroupPlan
from scanmon.detect.group.roster import Roster
from scanmon.detect.group.state import SECTION
from scanmon.detect.incidents import LONG_AGO
from scanmon.detect.learned.state import ACCEPTED, CHANGE, DOWN, ERROR, LENGTHS, OPEN, UP
from scanmon.detect.learned.views import TINY
from scanmon.stats.jit import Record

CALM_RATIO = 0.8
SHIFTS = slice(CHANGE + 1)  # the views


class Departure(NamedTuple):
    window: int
    distance: float  # in the sensor's unit
    span: int  # the window's time


class Suspects:
    def __init__(self, plan: GroupPlan, roster: Roster) -> None:
        self._plan, self._roster = plan, roster
        shapes, places = plan.residuals.rules.shapes, np.arange(LENGTHS)
        is_window = (shapes["first"][:, None] <= places) & (places < shapes["end"][:, None])
        self._weights = shapes["weights"] * is_window  # by level and place
        self._lengths = shapes["spacing"][:, None] * (places + 1)

    def suspicion(self, names: list[str]) -> NDArray[np.float64]:
        """The log odds that each is the one at fault, but for a constant.

        Members that share one relation are about equally far from their peers. Then it tells most
        whether a member's own forecast has erred the same way.
        """
        numbers, constants = self._numbers(names), tuning.TUNING
        members, scores = self._roster.state.members, self._scores(numbers).reshape(len(names), -1)
        score = np.take_along_axis(scores, np.abs(scores).argmax(axis=1)[:, None], 1)[:, 0]
        ratio = self._ratios(numbers).max(axis=(1, 2))
        bias = members["bias"][numbers] / (np.sqrt(members["bias_variance"][numbers]) + TINY)
        by_peers = 1.5 * np.log(np.abs(score, dtype=float) + 0.5) + 0.5 * np.log(ratio + 0.1)
        own = members["ratio"][numbers]
        by_itself = constants.own_say * np.log1p(own)
        by_itself += constants.bias_say * np.sign(score) * bias.clip(-2, 2)
        # A fault that is lost in the members' own swings leaves them nothing to tell.
        sizes = np.abs(members["residual"][numbers]) / np.sqrt(self._variances(numbers) + 1e-30)
        return by_peers + by_itself * (1.0 if own.max() > 1 else min(2 * sizes.max(), 1.0))

    def strength(self, names: list[str]) -> NDArray[np.float32]:
        """Each one's clearest window, over its limit."""
        numbers = self._numbers(names)
        own = self._roster.state.members["ratio"][numbers]
        return np.maximum(self._ratios(numbers).max(axis=(1, 2)), own)

    def is_vouched_for(self, name: str) -> bool:
        """Whether it follows its peers closely, and still does."""
        member, numbers = self._roster.member(name), self._numbers([name])
        (variance,) = self._variances(numbers)
        if not 0 < member["variance"] < (1 - tuning.TUNING.explained) * variance:
            return False
        is_current = member["compared_at"] == member["time"]
        own, _, _, course, *_ = (array[numbers[0]] for array in self._roster.state.residuals)
        is_repaired = own["stage"] == ACCEPTED and course["returning"]
        is_accepted = own["stage"] == OPEN and course["incident"]["opened_at"] == LONG_AGO
        return bool(
            is_current
            and (is_repaired or is_accepted or 0 < self._ratios(numbers).max() < CALM_RATIO)
        )

    def most_restless(self, group: str) -> str:
        members = self._roster.state.members[["unrest", "is_context"]]
        own = members[self._roster.numbers_in(group)]
        return self._roster.names_in[group][np.where(own["is_context"], -1, own["unrest"]).argmax()]

    def free(self, names: list[str]) -> list[str]:
        """Those that can be blamed, and are not yet."""
        members = map(self._roster.member, names)
        pairs = zip(names, members, strict=True)
        return [name for name, each in pairs if not (each["is_context"] or each["is_suspect"])]

    def rivals(self, name: str) -> list[str]:
        """The peers from which this member's own reading is implied."""
        member, mates = self._roster.member(name), self._mates(name)
        members = self._roster.state.members
        weights = np.abs(member["weights"]).reshape(SECTION, 2).sum(axis=1)
        seats = (members["seat"][mates] - 1) % SECTION
        parts = weights[seats] * np.sqrt(members["covariances"][mates, 0, 2 * seats])
        order = np.argsort(-parts, kind="stable")
        order = order[parts[order] > parts.max(initial=0) / 10]
        return [self._roster.members.names[number] for number in mates[order].tolist()]

    def correlation(self, name: str, others: list[str]) -> float:
        """The greatest in size. Members of two sections are taken to be unrelated."""
        members, member = self._roster.state.members, self._roster.member(name)
        mates = np.intersect1d(self._mates(name), self._numbers(others))
        columns, own = (2 * ((s - 1) % SECTION) for s in (members["seat"][mates], member["seat"]))
        variances = members["covariances"][mates, 0, columns] * member["covariances"][0, own]
        shared = np.abs(member["covariances"][0, columns]) / np.sqrt(variances + 1e-30)
        return float(shared.max(initial=0))

    def departure(self, name: str) -> Departure:
        """Its clearest window beside its peers."""
        (number,) = self._numbers([name])
        ratios, residuals = self._ratios(np.array([number]))[0], self._roster.state.residuals
        level, place = np.unravel_index(ratios.argmax(), ratios.shape)
        window = int(self._lengths[level, place])
        error = float(residuals.levels[number, level]["sums"][place, ERROR]) / window
        span = (window - 1) * int(self._roster.member(name)["gap"])
        return Departure(window, error * float(residuals.baseline[number]["unit"]), span)

    def mean_reading(self, name: str, window: int) -> float:
        """About its last so many. Older ones are known only as the means of runs."""
        past = self._roster.state.histories[self._numbers([name])[0]]
        times, values, *_ = history.trace(past, self._plan.stride)
        if window == 1 or len(times) < 2:
            return float(self._roster.member(name)["reading"])
        gap = max(float(self._roster.member(name)["gap"]), 1.0)
        ages = np.minimum((times[-1] - times) / gap + 1, window).clip(0)
        weights = np.abs(ages - np.r_[ages[1:], 0])
        return float(values @ (weights / weights.sum()))

    def _numbers(self, names: list[str]) -> NDArray[np.intp]:
        return np.array([self._roster.members.slot_of[name] for name in names], np.intp)

    def _variances(self, numbers: NDArray[np.intp]) -> NDArray[np.float32]:
        members = self._roster.state.members
        return members["covariances"][numbers, 0, 2 * ((members["seat"][numbers] - 1) % SECTION)]

    def _mates(self, name: str) -> NDArray[np.intp]:
        numbers = self._roster.numbers_in(self._roster.group_of(name) or "")
        sections = (self._roster.state.members["seat"][numbers] - 1) // SECTION
        own = (self._roster.member(name)["seat"] - 1) // SECTION
        return numbers[(sections == own) & (sections >= 0)]

    def _scores(self, numbers: NDArray[np.intp]) -> NDArray[np.float32]:
        levels, heights = self._heights(numbers)
        is_tested = levels["inverse_limits"][:, :, None, UP, SHIFTS] > 0
        sds = np.sqrt(levels["variance"][:, :, None, SHIFTS]) + TINY
        return heights * is_tested / sds

    def _ratios(self, numbers: NDArray[np.intp]) -> NDArray[np.float32]:
        """By member, level and place."""
        levels, heights = self._heights(numbers)
        up, down = (levels["inverse_limits"][:, :, None, side, SHIFTS] for side in (UP, DOWN))
        return np.maximum(heights * up, -heights * down).max(axis=-1)

    def _heights(self, numbers: NDArray[np.intp]) -> tuple[Record, NDArray[np.float32]]:
        levels = self._roster.state.residuals.levels[numbers]
        return levels, levels["sums"][..., SHIFTS] * self._weights[..., None]
