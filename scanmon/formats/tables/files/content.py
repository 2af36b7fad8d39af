"""The bytes of a file or of standard input, with gzip undone."""

import gzip
import os
import shutil
import stat
import sys
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO

from scanmon.errors import InputError, RunError

BLOCK_BYTES = 2**20
# Exports shrink 5 to 50 times. Past its first bytes, a file may not swell by more than this.
MAX_EXPANSION = 250
FREE_EXPANSION_BYTES = 16 * 2**20


class Content:
    """Can be read any number of times, also by two readers in turns."""

    def __init__(self, name: str, file: BinaryIO) -> None:
        self.name = name
        self.file = file
        self.size = file.seek(0, os.SEEK_END)
        self.share_read = 0.0
        file.seek(0)
        self.compressed = file.read(2) == b"\x1f\x8b"
        self.head = next(self.blocks(), b"")
        if self.compressed:  # refuses a bomb before any time is spent on its rows
            for _ in zip(range(FREE_EXPANSION_BYTES // BLOCK_BYTES + 1), self.blocks()):  # noqa: B905
                pass

    def unpacked(self) -> BinaryIO:
        """The whole as a file, for the formats that are packed already and need to seek."""
        if self.compressed:
            raise InputError(f"{self.name} is packed twice; undo the gzip first")
        self.file.seek(0)
        return self.file

    def blocks(self) -> Iterator[bytes]:
        position = produced = 0
        stream = gzip.GzipFile(fileobj=self.file, mode="rb") if self.compressed else self.file
        while True:
            try:
                self.file.seek(position)
                block = stream.read(BLOCK_BYTES)
            except (EOFError, zlib.error, gzip.BadGzipFile):
                raise InputError(f"{self.name}: the gzip file is cut off or damaged") from None
            except OSError as error:
                raise InputError(f"cannot read {self.name}: {error.strerror}") from None
            if not block:
                return
            position, produced = self.file.tell(), produced + len(block)
            check_expansion(self.name, position, produced)
            self.share_read = position / self.size
            yield block


def check_expansion(name: str, packed: int, unpacked: int) -> None:
    if unpacked > max(FREE_EXPANSION_BYTES, MAX_EXPANSION * packed):
        raise InputError(
            f"{name} unpacks to more than {MAX_EXPANSION} times its size, which is the limit; "
            "if you trust it, save it as plain CSV"
        )


@contextmanager
def open_content(path: Path | str) -> Iterator[Content]:
    """`-` is standard input. What comes through a pipe is kept in a temporary file."""
    name = "standard input" if str(path) == "-" else str(path)
    with ExitStack() as stack:
        try:
            file = (
                sys.stdin.buffer if str(path) == "-" else stack.enter_context(Path(path).open("rb"))
            )
        except OSError as error:
            raise InputError(f"cannot read {name}: {error.strerror}") from None
        if str(path) != "-" and stat.S_ISCHR(os.fstat(file.fileno()).st_mode) and file.seekable():
            raise InputError(f"{name} is a device, not a file")
        if not file.seekable():
            with temporary_space():
                copy = stack.enter_context(tempfile.TemporaryFile())
                shutil.copyfileobj(file, copy)
            file = copy
        yield Content(name, file)


@contextmanager
def temporary_space() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise RunError(
            f"cannot write a temporary file: {error.strerror}; set TMPDIR to a folder with room"
        ) from None
