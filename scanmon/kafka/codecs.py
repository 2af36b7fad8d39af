"""Kafka's four compression codecs, none of which may unpack a batch past a limit."""

import struct
import zlib
from collections.abc import Iterator

import snappy
import zstandard
from lz4.frame import LZ4FrameDecompressor

MAX_BATCH_BYTES = 64 * 2**20
_PIECE_BYTES = 2**16
_XERIAL_MARK, _XERIAL_HEADER_BYTES = b"\x82SNAPPY\0", 16


class TooLarge(Exception):
    """The batch unpacks to more than MAX_BATCH_BYTES."""


class Damaged(Exception):
    """The bytes are not what a broker would have stored."""


class Unpacker:
    """Not thread-safe."""

    def __init__(self) -> None:
        self._zstd = zstandard.ZstdDecompressor()
        self._codecs = {1: _gzip, 2: _snappy, 3: _lz4, 4: self._zstandard}

    def append(self, codec: int, packed: memoryview, buffer: bytearray) -> None:
        """Unpacks onto the end of `buffer`, which is left as it was if that is too large."""
        if codec not in self._codecs:
            raise Damaged(f"its compression codec, {codec}, is unknown")
        start = len(buffer)
        try:
            for piece in self._codecs[codec](packed):
                buffer += piece
                if len(buffer) - start > MAX_BATCH_BYTES:
                    raise TooLarge
        except TooLarge:
            del buffer[start:]
            raise
        except (
            zlib.error,
            snappy.UncompressError,
            RuntimeError,
            zstandard.ZstdError,
            struct.error,
        ):
            raise Damaged("it cannot be decompressed") from None

    def _zstandard(self, packed: memoryview) -> Iterator[bytes]:
        with self._zstd.stream_reader(packed, read_across_frames=True) as reader:
            while piece := reader.read(_PIECE_BYTES):
                yield piece


def _gzip(packed: memoryview | bytes) -> Iterator[bytes]:
    while packed:
        member = zlib.decompressobj(wbits=31)
        yield member.decompress(packed, MAX_BATCH_BYTES + 1)
        if not member.eof:
            raise zlib.error
        packed = member.unused_data


def _lz4(packed: memoryview | bytes) -> Iterator[bytes]:
    frame = LZ4FrameDecompressor()
    while not frame.eof:
        piece = frame.decompress(packed, 4 * _PIECE_BYTES)
        if not piece and not frame.eof:
            raise RuntimeError
        yield piece
        packed = b""


def _snappy(packed: memoryview) -> Iterator[bytes]:
    """Java's clients write blocks in xerial's framing; librdkafka writes one bare block."""
    if packed[: len(_XERIAL_MARK)] != _XERIAL_MARK:
        yield _snappy_block(packed)
        return
    position = _XERIAL_HEADER_BYTES
    while position < len(packed):
        (size,) = struct.unpack_from(">I", packed, position)
        position += 4 + size
        yield _snappy_block(packed[position - size : position])


def _snappy_block(block: memoryview) -> bytes:
    size = 0
    for place, byte in enumerate(block[:5]):  # a block begins with its unpacked size
        size |= (byte & 0x7F) << 7 * place
        if byte < 0x80:
            break
    if size > MAX_BATCH_BYTES:
        raise TooLarge
    return snappy.uncompress(bytes(block))
