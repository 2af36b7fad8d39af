"""The one place that reaches into kafka-python: for whole batches, and for joining a group.

The client still finds brokers, fetches, retries and keeps positions. Only the object that would
turn a partition's bytes into a Python object for each record is replaced, on one consumer.
"""

import inspect
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from types import SimpleNamespace
from typing import Any

import kafka
from kafka.errors import CorruptRecordError

from scanmon.formats.records import Records
from scanmon.kafka.batches import AbortedTransaction, FetchedBatches, Piece
from scanmon.kafka.codecs import Damaged, Unpacker

_OLD_FORMAT_RECORDS = 20_000
_READ_BYTES = 2**18

# The names that each of the client's functions must still use, for the replacement to be called.
_CALLERS = {
    "_parse_fetched_data": {"PartitionRecords", "MemoryRecords", "aborted_transactions"},
    "_append": {"take", "next_fetch_offset", "leader_epoch", "drain", "extend"},
}
_PARAMETERS = ["self", "fetch_offset", "tp", "records"]


class Misfit(Exception):
    """The installed kafka-python is not built as this module expects."""


def hand_over_pieces(consumer: Any, as_records: Callable[[Iterable[Any]], Records]) -> None:
    """From now on `consumer.poll` gives Pieces for records. After a Misfit it is as it was."""
    _check_fit(consumer)
    unpacker = Unpacker()

    class PartitionPieces(consumer._fetcher.PartitionRecords):
        def __init__(self, fetch_offset: int, tp: Any, records: Any, **options: Any) -> None:
            super().__init__(fetch_offset, tp, records, **options)
            aborted = [
                AbortedTransaction(each.first_offset, each.producer_id)
                for each in self.aborted_transactions
            ]
            self._batches = FetchedBatches(records._buffer, fetch_offset, aborted)
            self._pieces = self._batches.pieces(unpacker)

        def take(self, n: int | None = None) -> list[Piece]:
            if self._batches.has_old_format:
                records = as_records(super().take(_OLD_FORMAT_RECORDS))
                return [Piece(records, self.next_fetch_offset, self.leader_epoch)]
            try:
                piece = next(self._pieces, None)
            except Damaged as error:
                raise CorruptRecordError(f"{self.topic_partition}: {error}") from None
            if piece is None:
                self.drain()
                return []
            self.next_fetch_offset: int = piece.next_offset
            self.leader_epoch: int = piece.leader_epoch
            self.bytes_read += len(piece.records.buffer)  # which moves it to the back of the queue
            return [piece]

    consumer._fetcher.PartitionRecords = PartitionPieces
    _widen_socket_reads(consumer)
    _decode_in_place(consumer)


def coordinator_of(consumer: Any) -> Any:
    """The client's side of its group, whose `poll` joins without fetching."""
    try:
        coordinator = consumer._coordinator
        inspect.signature(coordinator.poll).bind(timeout_ms=0)
        inspect.signature(coordinator.request_rejoin).bind()
    except (AttributeError, TypeError) as error:
        raise Misfit(f"kafka-python {kafka.__version__}: {error}") from None
    return coordinator


def _check_fit(consumer: Any) -> None:
    try:
        from kafka.record import MemoryRecords

        fetcher = consumer._fetcher
        for name, used in _CALLERS.items():
            if lacking := used - set(getattr(fetcher, name).__code__.co_names):
                raise AttributeError(f"{name} does not use {min(lacking)}")
        parameters = list(inspect.signature(fetcher.PartitionRecords.__init__).parameters)
        if parameters[: len(_PARAMETERS)] != _PARAMETERS:
            raise TypeError("PartitionRecords takes other arguments")
        records = MemoryRecords(b"")
        empty = fetcher.PartitionRecords(0, None, records, aborted_transactions=[])
        _ = records._buffer, empty.aborted_transactions, empty.bytes_read, empty.topic_partition
        if empty.take(1) or empty:
            raise TypeError("PartitionRecords does not drain as it did")
    except (AttributeError, ImportError, TypeError) as error:
        raise Misfit(f"kafka-python {kafka.__version__}: {error}") from None


def _widen_socket_reads(consumer: Any) -> None:
    """The client reads 4 KiB at a time, and takes the GIL back after each.

    This holds for the consumer's plain connections to come. Where it does not fit, it is left out.
    """
    with suppress(AttributeError):
        build = consumer._manager._build_transport
        if not inspect.iscoroutinefunction(build) or consumer._manager.ssl_enabled:
            return

        async def build_wide(*arguments: Any, **options: Any) -> Any:
            transport = await build(*arguments, **options)
            with suppress(AttributeError):
                code = transport._sock_recv.__code__
                if 4096 in code.co_consts and "_sock" in code.co_names:
                    transport._sock_recv = partial(_read_wide, transport, transport._sock_recv)
            return transport

        consumer._manager._build_transport = build_wide


def _read_wide(transport: Any, narrow: Callable[[], Any]) -> tuple[bytes, Exception | None]:
    with suppress(OSError):
        if data := transport._sock.recv(_READ_BYTES):
            return data, None
    return narrow()  # which knows what to make of an error


def _decode_in_place(consumer: Any) -> None:
    """The client copies a whole response twice to decode it. This too is left out if unfit."""
    with suppress(AttributeError):
        connect = consumer._manager._connect
        if not inspect.iscoroutinefunction(connect):
            return

        async def connect_in_place(*arguments: Any, **options: Any) -> Any:
            outcome = await connect(*arguments, **options)
            with suppress(AttributeError, IndexError):
                parser = arguments[1].parser
                parser._process_response = partial(_decode_view, parser._process_response)
            return outcome

        consumer._manager._connect = connect_in_place


def _decode_view(decode: Callable[[Any], Any], response: Any) -> Any:
    def read(size: int | None = None) -> Any:
        return memoryview(response)[response.tell() :] if size is None else response.read(size)

    is_known = type(response).__name__ == "KafkaBytes" and isinstance(response, bytearray)
    return decode(SimpleNamespace(read=read, seek=response.seek) if is_known else response)
