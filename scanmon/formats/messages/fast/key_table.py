"""A hash table from keys to their meanings."""

import secrets
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from scanmon.formats.messages.fast.candidates import Chunk
from scanmon.formats.messages.fast.key_meanings import HAND_OVER
from scanmon.stats.intrinsics import multiply_wide, prefetch
from scanmon.stats.jit import Record, loop, step

Words = NDArray[np.int64]

# An entry is these three words and then the key. A slot holds a key's hash, and under it the
# place of its entry; since no entry lies at place 0, an empty slot is 0.
MEANING, LAST_ITEM, _SIZE, _HEAD = range(4)
_PLACE = 2**32 - 1
_AHEAD = 8  # candidates between a prefetch and its use
_MIXER = np.uint64(0x9E3779B97F4A7C15)


class KeyTable:
    """Forgets everything when it outgrows `most_keys`, so that its memory is bounded."""

    def __init__(self, most_keys: int) -> None:
        self._most_keys = most_keys
        self._most_words = min(32 * most_keys, 2**31)
        self._seed = np.uint64(secrets.randbits(64))  # so that no producer can aim at collisions
        self.clear()

    def clear(self) -> None:
        self.entries: Words = np.zeros(1024, np.int64)
        self._slots: Words = np.zeros(256, np.int64)
        self._keys, self._used = 0, 1

    def look_up(self, chunk: Chunk, count: int, meaning_of: Callable[[bytes], int]) -> None:
        """Sets each candidate's entry. `meaning_of` is asked about a key that is new."""
        if self._keys > self._most_keys or self._used > self._most_words:
            self.clear()
        _hash_keys(chunk.candidates, chunk.words, count, self._seed)
        done = 0
        while done < count:
            first_new = self._used
            room = len(self._slots) // 2 - self._keys
            done, self._used = _find_entries(
                chunk.candidates,
                chunk.words,
                done,
                count,
                self._slots,
                self.entries,
                first_new,
                room,
            )
            if self._used > first_new:
                self._interpret_from(first_new, meaning_of)
            if done < count:
                self._grow()

    def _interpret_from(self, place: int, meaning_of: Callable[[bytes], int]) -> None:
        words = self.entries.data
        while place < self._used:
            end = place + _HEAD + words[place + _SIZE]
            words[place + MEANING] = meaning_of(words[place + _HEAD : end].tobytes())
            place = end
            self._keys += 1

    def _grow(self) -> None:
        if self._keys >= len(self._slots) // 2:
            old, self._slots = self._slots, np.zeros(2 * len(self._slots), np.int64)
            _move_slots(old, self._slots)
        else:
            old, self.entries = self.entries, np.zeros(2 * len(self.entries), np.int64)
            self.entries[: self._used] = old[: self._used]


@loop
def _hash_keys(candidates: Record, words: Words, count: int, seed: np.uint64) -> None:
    for index in range(count):
        candidate = candidates[index]
        state = seed
        for word in range(candidate.key_start, candidate.key_end):
            high, low = multiply_wide(state ^ np.uint64(words[np.uint64(word)]), _MIXER)
            state = high ^ low
        candidate.hash = state >> np.uint64(33)


@loop
def _find_entries(
    candidates: Record,
    words: Words,
    first: int,
    count: int,
    slots: Words,
    entries: Words,
    used: int,
    room: int,
) -> tuple[int, int]:
    """Adds the keys that are new, and stops at one that does not fit."""
    mask = len(slots) - 1
    for index in range(first, count):
        if index + 2 * _AHEAD < count:
            prefetch(slots, candidates[index + 2 * _AHEAD].hash & mask)
            prefetch(entries, slots[candidates[index + _AHEAD].hash & mask] & _PLACE)
        candidate = candidates[index]
        size = candidate.key_end - candidate.key_start
        slot = candidate.hash & mask
        while slots[slot] and not _holds(slots[slot], entries, candidate, words):
            slot = slot + 1 & mask
        if not slots[slot]:
            if room == 0 or used + _HEAD + size > len(entries):
                return index, used
            slots[slot] = np.int64(candidate.hash) << 32 | used
            entries[used + MEANING] = HAND_OVER
            entries[used + _SIZE] = size
            for word in range(size):
                entries[used + _HEAD + word] = words[candidate.key_start + word]
            used += _HEAD + size
            room -= 1
        candidate.entry = slots[slot] & _PLACE
    return count, used


@step
def _holds(slot: int, entries: Words, candidate: Record, words: Words) -> bool:
    place, size = slot & _PLACE, candidate.key_end - candidate.key_start
    if slot >> 32 != candidate.hash or entries[place + _SIZE] != size:
        return False
    for word in range(size):
        if entries[np.uint64(place + _HEAD + word)] != words[np.uint64(candidate.key_start + word)]:
            return False
    return True


@loop
def _move_slots(old: Words, new: Words) -> None:
    mask = len(new) - 1
    for content in old:
        if content:
            slot = content >> 32 & mask
            while new[slot]:
                slot = slot + 1 & mask
            new[slot] = content
