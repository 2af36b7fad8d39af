"""What a broker sent for one partition, as columns of records."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from crc32c import crc32c
from numpy.typing import NDArray

from scanmon.formats.records import RECORD, Records
from scanmon.kafka import batch_kernels as kernels
from scanmon.kafka.codecs import Damaged, TooLarge, Unpacker

MAX_BATCH_RECORDS = 1_000_000
PIECE_BYTES = 4 * 2**20  # a piece ends with the batch that unpacks past this

_CODEC, _TRANSACTIONAL, _CONTROL = 0x07, 0x10, 0x20
_SHORT_BATCH_BYTES = 500
_ABORT_KEY = b"\0\0"  # after the key's two bytes of version


class Piece(NamedTuple):
    records: Records
    next_offset: int
    leader_epoch: int
    too_large: int = 0  # records of batches that were past a limit, and were skipped


class AbortedTransaction(NamedTuple):
    first_offset: int
    producer_id: int


_Buffer = memoryview | bytearray


class _Unpacked(NamedTuple):
    buffer: _Buffer
    batches: NDArray[np.void]  # with their places in that buffer
    damage: str = ""  # of the batch after them
    too_large: int = 0


class FetchedBatches:
    def __init__(self, data: bytes, offset: int, aborted: Iterable[AbortedTransaction]) -> None:
        """`offset` is the one that was asked for; the first batch may begin before it."""
        self._data, self._offset, self._aborted = memoryview(data), offset, aborted
        batches = np.empty(len(data) // kernels.HEADER_BYTES, kernels.BATCH)
        count, self._ending = kernels.find_batches(_as_array(self._data), batches)
        self._batches = batches[:count]

    @property
    def has_old_format(self) -> bool:
        """Messages as Kafka stored them before 0.11, which `pieces` does not read."""
        return self._ending == kernels.OLD_FORMAT

    def pieces(self, unpacker: Unpacker) -> Iterator[Piece]:
        """Raises Damaged at a batch that is, once those before it are through."""
        sound = self._passing_checksums()
        self._mark_wanted(self._batches[:sound])
        first = 0
        while first < sound:
            piece, first, damage = self._piece(first, sound, unpacker)
            if piece:
                yield piece
            if damage:
                raise self._damaged(first, damage)
        if sound < len(self._batches):
            raise self._damaged(sound, "its checksum is wrong")
        if self._ending == kernels.TOO_SHORT:
            raise Damaged("a batch is shorter than its header")

    def _passing_checksums(self) -> int:
        batches = self._batches
        if len(self._data) < _SHORT_BATCH_BYTES * len(batches):
            return kernels.count_sound(_as_array(self._data), batches)
        starts = batches["start"] - kernels.HEADER_BYTES + kernels.CHECKED_FROM
        sums = [crc32c(self._data[a:b]) for a, b in zip(starts, batches["stop"], strict=True)]
        wrong = np.flatnonzero(batches["checksum"] != sums)
        return int(wrong[0]) if len(wrong) else len(sums)

    def _mark_wanted(self, batches: NDArray[np.void]) -> None:
        """Leaves out transactions' markers, and the batches of those that were aborted."""
        wanted = batches["is_wanted"]
        wanted[:] = batches["attributes"] & _CONTROL == 0
        upcoming = sorted(self._aborted, reverse=True)
        if not upcoming:
            return
        aborting = set()
        indexes = np.flatnonzero(batches["attributes"] & _TRANSACTIONAL)
        described = batches[["last_offset", "producer_id"]][indexes].tolist()
        for index, (last_offset, producer) in zip(indexes.tolist(), described, strict=True):
            while upcoming and upcoming[-1].first_offset <= last_offset:
                aborting.add(upcoming.pop().producer_id)
            if producer in aborting:
                if not wanted[index] and self._is_abort_marker(index):
                    aborting.remove(producer)
                wanted[index] = False

    def _is_abort_marker(self, index: int) -> bool:
        marker = self._batches[index : index + 1].copy()
        marker["is_wanted"] = True
        records, _ = _read(self._data, marker, first_offset=0)
        return len(records) > 0 and (records.message(0).key or b"")[2:4] == _ABORT_KEY

    def _piece(self, first: int, stop: int, unpacker: Unpacker) -> tuple[Piece | None, int, str]:
        """The batches from `first` on, the index of the next, and what is wrong with that one."""
        buffer, batches, damage, too_large = self._unpacked(self._batches[first:stop], unpacker)
        records, sound = _read(buffer, batches, self._offset)
        if sound < len(batches):
            damage, too_large = "its records do not fill it", 0
        if not sound:
            return None, first, damage
        last = batches[sound - 1]
        # Compaction may have removed a batch's last records, but its header keeps their offsets.
        next_offset = max(int(last["last_offset"]) + 1, self._offset)
        piece = Piece(records, next_offset, int(last["leader_epoch"]), too_large)
        return piece, first + sound, damage

    def _unpacked(self, batches: NDArray[np.void], unpacker: Unpacker) -> _Unpacked:
        """The first so many. Where some are compressed, their records follow a copy of all."""
        codecs = batches["attributes"] & _CODEC
        compressed = np.flatnonzero(batches["is_wanted"] & (codecs > 0))
        if not len(compressed):
            return _Unpacked(self._data, batches)
        batches = batches.copy()
        starts, stops, counts = batches["start"], batches["stop"], batches["count"]
        rest = self._data[starts[0] : stops[-1]]
        stops -= starts[0]
        starts -= starts[0]
        buffer = bytearray(rest)
        for row in compressed.tolist():
            packed, starts[row] = rest[starts[row] : stops[row]], len(buffer)
            try:
                if counts[row] > MAX_BATCH_RECORDS:
                    raise TooLarge
                unpacker.append(codecs[row], packed, buffer)
            except TooLarge:
                batches["is_wanted"][row] = False
                return _Unpacked(buffer, batches[: row + 1], too_large=max(int(counts[row]), 1))
            except Damaged as error:
                return _Unpacked(buffer, batches[:row], str(error))
            stops[row] = len(buffer)
            if len(buffer) > len(rest) + PIECE_BYTES:
                return _Unpacked(buffer, batches[: row + 1])
        return _Unpacked(buffer, batches)

    def _damaged(self, index: int, cause: str) -> Damaged:
        offset = self._batches["base_offset"][index]
        return Damaged(f"the batch at offset {offset} is damaged: {cause}")


def _read(buffer: _Buffer, batches: NDArray[np.void], first_offset: int) -> tuple[Records, int]:
    """The records of the batches that are sound, and the number of those."""
    # A false count allocates nothing: the walk fails before it has found more than fit.
    claimed = int(np.maximum(batches["count"], 0).sum())
    rows = np.empty(min(claimed, len(buffer) // kernels.SMALLEST_RECORD_BYTES) + 1, RECORD)
    array = _as_array(buffer)
    filled, sound = kernels.read_records(array, batches, first_offset, rows)
    return Records(array, rows[:filled]), sound


def _as_array(buffer: _Buffer) -> NDArray[np.uint8]:
    """Read-only, so that the kernels are compiled for one type."""
    return np.frombuffer(memoryview(buffer).toreadonly(), np.uint8)
