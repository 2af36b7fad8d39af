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

_CODEC, _LOG_APPEND_TIME, _TRANSACTIONAL, _CONTROL = 0x07, 0x08, 0x10, 0x20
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


class FetchedBatches:
    def __init__(self, data: bytes, offset: int, aborted: Iterable[AbortedTransaction]) -> None:
        """`offset` is the one that was asked for; the first batch may begin before it."""
        self._data, self._offset, self._aborted = memoryview(data), offset, aborted
        most = len(data) // kernels.HEADER_BYTES
        starts = np.empty(most, np.int64)
        headers = np.empty((most, kernels.HEADER_BYTES), np.uint8)
        self._array = np.frombuffer(self._data.toreadonly(), np.uint8)
        count, self._ending = kernels.find_batches(self._array, starts, headers)
        self._headers = headers[:count].view(kernels.HEADER).reshape(count)
        self._starts = starts[:count]
        self._stops = self._starts + kernels.LENGTH_ENDS_AT + self._headers["length"]

    @property
    def has_old_format(self) -> bool:
        """Messages as Kafka stored them before 0.11, which `pieces` does not read."""
        return self._ending == kernels.OLD_FORMAT

    def pieces(self, unpacker: Unpacker) -> Iterator[Piece]:
        """Raises Damaged at a batch that is, once those before it are through."""
        sound = self._passing_checksums()
        wanted = self._wanted(sound)
        first = 0
        while first < sound:
            piece, first, damage = self._piece(first, wanted, unpacker)
            if piece:
                yield piece
            if damage:
                raise self._damaged(first, damage)
        if sound < len(self._headers):
            raise self._damaged(sound, "its checksum is wrong")
        if self._ending == kernels.TOO_SHORT:
            raise Damaged("a batch is shorter than its header")

    def _passing_checksums(self) -> int:
        starts, stops = self._starts + kernels.CHECKED_FROM, self._stops
        sums = np.empty(len(starts), np.int64)
        if len(self._data) < _SHORT_BATCH_BYTES * len(starts):
            kernels.checksums(self._array, starts, stops, sums)
        else:
            sums[:] = [crc32c(self._data[a:b]) for a, b in zip(starts, stops, strict=True)]
        wrong = np.flatnonzero(sums != self._headers["checksum"])
        return int(wrong[0]) if len(wrong) else len(sums)

    def _wanted(self, count: int) -> NDArray[np.bool_]:
        """Leaves out transactions' markers, and the batches of those that were aborted."""
        headers = self._headers[:count]
        wanted = headers["attributes"] & _CONTROL == 0
        upcoming = sorted(self._aborted, reverse=True)
        if not upcoming:
            return wanted
        aborting = set()
        last_offsets = (headers["base_offset"] + headers["last_offset_delta"]).tolist()
        producers = headers["producer_id"].tolist()
        for index in np.flatnonzero(headers["attributes"] & _TRANSACTIONAL).tolist():
            while upcoming and upcoming[-1].first_offset <= last_offsets[index]:
                aborting.add(upcoming.pop().producer_id)
            if producers[index] in aborting:
                if not wanted[index] and self._is_abort_marker(index):
                    aborting.remove(producers[index])
                wanted[index] = False
        return wanted

    def _is_abort_marker(self, index: int) -> bool:
        buffer, bodies = self._bodies(index, index + 1)
        records, _ = _read(buffer, bodies, first_offset=0)
        return len(records) > 0 and (records.message(0).key or b"")[2:4] == _ABORT_KEY

    def _piece(
        self, first: int, wanted: NDArray[np.bool_], unpacker: Unpacker
    ) -> tuple[Piece | None, int, str]:
        """The batches from `first` on, the index of the next, and what is wrong with that one."""
        stop, damage, too_large = len(wanted), "", 0
        buffer, bodies = self._bodies(first, stop)
        kept, room = wanted[first:].copy(), len(buffer) + PIECE_BYTES
        codecs = self._headers["attributes"][first:stop] & _CODEC
        compressed = np.flatnonzero(kept & (codecs > 0))
        rest = self._data[self._starts[first] :]
        starts, stops, counts = bodies["start"], bodies["stop"], bodies["count"]
        for row in compressed.tolist():
            packed, starts[row] = rest[starts[row] : stops[row]], len(buffer)
            try:
                if counts[row] > MAX_BATCH_RECORDS:
                    raise TooLarge
                unpacker.append(codecs[row], packed, buffer)
            except TooLarge:
                kept[row], too_large = False, too_large + max(int(counts[row]), 1)
            except Damaged as error:
                stop, damage = first + row, str(error)
                break
            stops[row] = len(buffer)
            if len(buffer) > room or too_large:
                stop = first + row + 1
                break
        rows = np.flatnonzero(kept[: stop - first])
        records, sound = _read(buffer, bodies[rows], self._offset)
        if sound < len(rows):
            stop, damage, too_large = first + int(rows[sound]), "its records do not fill it", 0
        if stop == first:
            return None, stop, damage
        last = self._headers[stop - 1]
        # Compaction may have removed a batch's last records, but its header keeps their offsets.
        next_offset = max(
            int(last["base_offset"]) + int(last["last_offset_delta"]) + 1, self._offset
        )
        return Piece(records, next_offset, int(last["leader_epoch"]), too_large), stop, damage

    def _bodies(self, first: int, stop: int) -> tuple[bytearray, NDArray[np.void]]:
        """A copy of these batches, and where in it each one's records are."""
        headers, origin = self._headers[first:stop], self._starts[first]
        bodies = np.empty(len(headers), kernels.BODY)
        bodies["start"] = self._starts[first:stop] - origin + kernels.HEADER_BYTES
        bodies["stop"] = self._stops[first:stop] - origin
        bodies["count"], bodies["base_offset"] = headers["count"], headers["base_offset"]
        bodies["log_append_time"] = appended = headers["attributes"] & _LOG_APPEND_TIME > 0
        bodies["timestamp"] = np.where(
            appended, headers["max_timestamp"], headers["first_timestamp"]
        )
        return bytearray(self._data[origin : self._stops[stop - 1]]), bodies

    def _damaged(self, index: int, cause: str) -> Damaged:
        return Damaged(
            f"the batch at offset {self._headers['base_offset'][index]} is damaged: {cause}"
        )


def _read(buffer: bytearray, bodies: NDArray[np.void], first_offset: int) -> tuple[Records, int]:
    """The records of the batches that are sound, and the number of those."""
    # A false count allocates nothing: the walk fails before it has found more than fit.
    fitting = (bodies["stop"] - bodies["start"]) // kernels.SMALLEST_RECORD_BYTES
    rows = np.empty(np.clip(bodies["count"], 0, fitting).sum() + 1, RECORD)
    array = np.frombuffer(buffer, np.uint8)
    filled, sound = kernels.read_records(array, bodies, first_offset, rows)
    return Records(array, rows[:filled]), sound
