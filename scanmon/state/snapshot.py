"""The format of a snapshot. docs/snapshots.md lays it out; every later release must read it."""

import json
import struct
from dataclasses import dataclass
from typing import IO, Any

import msgspec
import numpy as np
from crc32c import crc32c
from numpy.typing import NDArray

from scanmon.alert import Alert
from scanmon.detect.status import DetectorState
from scanmon.state.migrations import FORMAT, migrated
from scanmon.version import __version__

_MAGIC = b"scanmon\0"
# The preamble has a checksum of its own, so that a damaged version is not taken for a newer one.
_PREAMBLE = struct.Struct("<8sIQ")  # magic, format, size of the header
_CHECKSUM = struct.Struct("<I")
_PIECE = 2**20  # summed and copied while it is in the processor's cache


class Damaged(Exception):
    """Not the bytes that were written."""


class TooNew(Exception):
    """Written in a format that a later release brought."""


class Header(msgspec.Struct, frozen=True, kw_only=True):
    monitor: str
    topic: str
    topic_id: str
    offsets: dict[int, int]  # the next to read, by partition; none if only files have taught it
    state_key: str  # a hash of the settings that shape the state
    undelivered: dict[str, list[Alert]] = {}  # by the name of the sink
    keys_moved_at: float | None = None  # when a sensor may last have changed its partition
    aliases: dict[str, Any] = {}  # what Sparkplug's births have declared, by edge node or device
    past_incidents: bytes = b""  # those that have resolved, as the daemon packs them
    release: str = __version__


@dataclass(frozen=True, slots=True)
class Snapshot:
    header: Header
    state: DetectorState


def write_snapshot(snapshot: Snapshot, file: IO[bytes]) -> None:
    """Copies no array."""
    facts, arrays = snapshot.state
    described = [
        {"name": name, "dtype": _describe(array.dtype), "shape": array.shape}
        for name, array in arrays.items()
    ]
    document = msgspec.to_builtins(snapshot.header) | {"facts": facts, "arrays": described}
    header = json.dumps(document, separators=(",", ":")).encode()
    parts: list[Any] = [
        _PREAMBLE.pack(_MAGIC, FORMAT, len(header)),
        header,
        *map(_bytes, arrays.values()),
    ]
    for whole in parts:
        part, checksum = memoryview(whole), 0
        for start in range(0, len(part), _PIECE):
            piece = part[start : start + _PIECE]
            checksum = crc32c(piece, checksum)
            file.write(piece)
        file.write(_CHECKSUM.pack(checksum))
    file.flush()


def read_snapshot(file: IO[bytes], with_rows: bool = True) -> Snapshot:
    """In today's format, whichever it was written in. Without rows, it is as it was stored."""
    magic, version, header_size = _PREAMBLE.unpack(_fill(bytearray(_PREAMBLE.size), file))
    if magic != _MAGIC or version < 1:
        raise Damaged("it is no snapshot")
    if version > FORMAT:
        raise TooNew(f"it has format {version}, and scanmon {__version__} reads up to {FORMAT}")
    document = json.loads(_fill(bytearray(header_size), file))
    arrays = {}
    for entry in document["arrays"]:
        shape = entry["shape"] if with_rows else (0, *entry["shape"][1:])
        array = arrays[entry["name"]] = np.empty(shape, _dtype(entry["dtype"]))
        if with_rows:
            _fill(_bytes(array), file)
    header = msgspec.convert(document, Header, str_keys=True)
    state = DetectorState(document["facts"], arrays)
    return Snapshot(header, migrated(state, version) if with_rows else state)


def _fill(part: Any, file: Any) -> Any:
    buffer, checksum = memoryview(part), 0
    for start in range(0, len(buffer), _PIECE):
        piece = buffer[start : start + _PIECE]
        if file.readinto(piece) != len(piece):
            raise Damaged("it is cut short")
        checksum = crc32c(piece, checksum)
    written = file.read(_CHECKSUM.size)
    if written != _CHECKSUM.pack(checksum):
        raise Damaged("a checksum is wrong" if len(written) == 4 else "it is cut short")
    return part


def _bytes(array: NDArray[Any]) -> Any:
    return array.reshape(-1).view(np.uint8)


def _describe(dtype: np.dtype[Any]) -> Any:
    """numpy's own `descr` forgets that a record is aligned, which numba's types tell apart."""
    if dtype.hasobject:
        raise TypeError("a snapshot holds no Python objects")
    if dtype.subdtype:
        return {"item": _describe(dtype.subdtype[0]), "shape": dtype.subdtype[1]}
    if dtype.fields is None:
        return dtype.str
    return {
        "names": list(dtype.fields),
        "formats": [_describe(field[0]) for field in dtype.fields.values()],
        "offsets": [field[1] for field in dtype.fields.values()],
        "itemsize": dtype.itemsize,
        "aligned": dtype.isalignedstruct,
    }


def _dtype(described: Any) -> np.dtype[Any]:
    if isinstance(described, str):
        if np.dtype(described).hasobject:
            raise Damaged("it asks for Python objects")
        return np.dtype(described)
    if "item" in described:
        return np.dtype((_dtype(described["item"]), tuple(described["shape"])))
    return np.dtype(described | {"formats": [_dtype(each) for each in described["formats"]]})
