"""Sensors' names, and their state as arrays indexed by slot."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from itertools import repeat
from typing import Any

import numpy as np
from numpy.typing import NDArray

NO_SLOT = -1
# Bytes. A new array gets huge pages, which it keeps when it later grows in place; growing in place
# means that a large fleet's state is never in memory twice.
COPY_UP_TO = 16 * 2**20
_NO_NUMBERS = np.zeros(0, np.int32)


class Slots:
    """Gives each sensor a row in every state array. An unused row is all zero bytes."""

    def __init__(self, layout: Mapping[str, np.dtype[Any]], limit: int) -> None:
        self.limit = limit
        self.names: list[str] = []  # by slot; a free slot has ""
        self.slot_of: dict[str, int] = {}
        self._arrays = {name: np.zeros((0, *row.shape), row.base) for name, row in layout.items()}
        self._free: list[int] = []
        self._reader_names: Sequence[str] = ()
        self._slot_of_code = np.zeros(0, np.int32)
        self._derived: dict[str, tuple[Callable[[str], int], NDArray[np.int32]]] = {}

    def derive(self, key: str, number_of: Callable[[str], int]) -> None:
        """Keeps a number for each slot that follows from its name, and so is not stored."""
        self._derived[key] = number_of, np.fromiter(map(number_of, self.names), np.int32)

    def derived(self, key: str) -> NDArray[np.int32]:
        """Empty if it is not kept."""
        return self._derived[key][1][: len(self.names)] if key in self._derived else _NO_NUMBERS

    def restore(self, names: list[str], free: list[int], arrays: Mapping[str, Any]) -> None:
        for name, empty in self._arrays.items():
            stored = arrays[name]
            wide_enough = stored.shape[1:] >= empty.shape[1:]
            # Kernels check no bounds, so state of another layout must never reach them.
            if stored.dtype != empty.dtype or len(stored) != len(names) or not wide_enough:
                raise ValueError(f"the stored array {name!r} does not fit this monitor")
        self.names, self._free = list(names), list(free)
        self.slot_of = dict(zip(names, range(len(names)), strict=True))
        if free:
            unused = set(free)
            self.slot_of = {name: slot for name, slot in self.slot_of.items() if slot not in unused}
        self._arrays = {name: arrays[name] for name in self._arrays}
        for key, (number_of, _) in self._derived.items():
            self.derive(key, number_of)

    @property
    def free(self) -> list[int]:
        return self._free

    @property
    def is_full(self) -> bool:
        return len(self.slot_of) >= self.limit

    @property
    def arrays(self) -> dict[str, NDArray[Any]]:
        return {name: array[: len(self.names)] for name, array in self._arrays.items()}

    def find(self, names: Sequence[str], codes: NDArray[np.int32]) -> NDArray[np.int32]:
        """Each reading's slot. New sensors get one in the order they come, while there is room."""
        slots = self._found_before(names, codes)
        if slots.min(initial=0) == NO_SLOT:
            strangers, first_rows = np.unique(codes[slots == NO_SLOT], return_index=True)
            strangers = strangers[first_rows.argsort()]
            self._slot_of_code[strangers] = self.admit([names[c] for c in strangers.tolist()])
            slots = self._slot_of_code.take(codes)
        return slots

    def has_room_for(self, names: Sequence[str], codes: NDArray[np.int32]) -> bool:
        room = self.limit - len(self.slot_of)
        if min(len(names), len(codes)) <= room:
            return True
        unfound = np.unique(codes[self._found_before(names, codes) == NO_SLOT])
        return sum(names[code] not in self.slot_of for code in unfound.tolist()) <= max(room, 0)

    def release(self, slots: NDArray[np.intp]) -> None:
        for slot in slots.tolist():
            del self.slot_of[self.names[slot]]
            self.names[slot] = ""
            self._free.append(slot)
        for array in self._arrays.values():
            array[slots] = np.zeros((), array.dtype)
        self._reader_names = ()

    def _found_before(self, names: Sequence[str], codes: NDArray[np.int32]) -> NDArray[np.int32]:
        if names is not self._reader_names:
            self._reader_names, self._slot_of_code = names, np.zeros(0, np.int32)
        if (known := len(self._slot_of_code)) < len(names):
            room = np.full(max(len(names) - known, known // 4), NO_SLOT, np.int32)
            self._slot_of_code = np.concatenate([self._slot_of_code, room])
        return self._slot_of_code.take(codes)

    def admit(self, names: list[str]) -> list[int]:
        """Their slots, which are new for those that had none."""
        slots = list(map(self.slot_of.get, names, repeat(NO_SLOT)))
        for index, slot in enumerate(slots):
            if slot == NO_SLOT and not self.is_full:
                if not self._free:
                    self._free.append(len(self.names))
                    self.names.append("")
                slots[index] = self.slot_of[names[index]] = self._free.pop()
                self.names[slots[index]] = names[index]
        for name in self._arrays:
            self._grow(name)
        for key, (number_of, numbers) in self._derived.items():
            if len(numbers) < len(self.names):
                numbers = np.resize(numbers, 2 * len(self.names))
            admitted = [slot for slot in slots if slot != NO_SLOT]
            numbers[admitted] = [number_of(self.names[slot]) for slot in admitted]
            self._derived[key] = number_of, numbers
        return slots

    def _grow(self, name: str) -> None:
        capacity, *row_shape = self._arrays[name].shape
        if capacity >= len(self.names):
            return
        capacity = max(len(self.names), min(capacity + capacity // 16, self.limit))
        if self._arrays[name].nbytes > COPY_UP_TO:
            with suppress(ValueError):  # a view of it is alive
                self._arrays[name].resize((capacity, *row_shape))
                return
        old = self._arrays[name]
        self._arrays[name] = np.zeros((capacity, *row_shape), old.dtype)
        self._arrays[name][: len(old)] = old
