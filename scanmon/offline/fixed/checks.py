"""Turns a caller's arguments into plain numbers and arrays, or says what is wrong with them."""

import re
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from scanmon.errors import InputError
from scanmon.stats.arrays import Floats, Integers

GREATEST = 1e300  # differences of numbers up to here are finite


class SiteError(InputError):
    """A fault at one place of the input. A file's reader names that place by its line."""

    def __init__(self, name: str, index: tuple[int, ...], problem: str) -> None:
        super().__init__(f"{name}[{', '.join(map(str, index))}]: {problem}")
        self.row, self.problem = index[0], problem


def with_flags(message: str) -> str:
    """An error's message for the command line, where `max_share` is `--max-share`."""
    return re.sub(r"`([a-z_]{2,})`", lambda name: f"`--{name[1].replace('_', '-')}`", message)


def choice(name: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"`{name}` must be one of {', '.join(choices)}; not {value!r}")


def number(name: str, value: object) -> float:
    if not isinstance(value, Real) or not abs(cast(float, value)) <= GREATEST:
        raise InputError(f"`{name}` must be a finite number, not {value!r}")
    return float(value)


def whole(name: str, value: object, least: int, most: int) -> None:
    if not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(f"`{name}` must be a whole number from {least} to {most:,}, not {value!r}")


def floats(name: str, array: ArrayLike) -> Floats:
    """Times become seconds. What a masked array hides is kept."""
    try:
        given: NDArray[Any] = np.asarray(array)
        if given.dtype.kind in "Mm":
            zero = np.datetime64(0, "s") if given.dtype.kind == "M" else np.timedelta64(0, "s")
            given = np.asarray((given - zero) / np.timedelta64(1, "s"))
        if given.dtype.kind not in "biufO":
            raise TypeError(f"it holds {given.dtype}")
        return np.require(given, np.float64, ["C", "W"])
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"`{name}` must be an array of numbers: {error}") from None


class Present:
    """The entries of `y` that are not masked. They are the scan's sites, in C order."""

    def __init__(self, y: ArrayLike, shape: tuple[int, ...]) -> None:
        self.shape = shape
        mask = y.mask if isinstance(y, np.ma.MaskedArray) else np.False_
        self._flat = np.flatnonzero(~mask) if mask.any() else None

    def positions(self, sites: Integers) -> Integers:
        """Each site's index in `y`, as a row."""
        flat = sites if self._flat is None else self._flat[sites]
        return np.column_stack(np.unravel_index(flat, self.shape))

    def error(self, name: str, site: int, problem: str) -> SiteError:
        return SiteError(name, tuple(self.positions(np.array([site]))[0].tolist()), problem)

    def take(self, name: str, array: Floats) -> Floats:
        """The sites' entries, from an array whose first axes are those of `y`. All are finite."""
        rows = array.reshape(-1, *array.shape[len(self.shape) :]) if array.size else array.ravel()
        rows = rows if self._flat is None else rows[self._flat]
        if rows.size and not -GREATEST <= rows.min() <= rows.max() <= GREATEST:
            first = tuple(np.argwhere(~(np.abs(rows) <= GREATEST))[0])
            problem = f"{rows[first]} is not a finite number of at most {GREATEST:g}"
            if np.isnan(rows[first]):
                hint = "; numpy.ma.masked_invalid(y) leaves it out" if name == "y" else ""
                problem = f"a number of `{name}` is missing{hint}"
            raise self.error(name, int(first[0]), problem)
        return rows
