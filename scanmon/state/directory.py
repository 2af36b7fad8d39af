"""Snapshots as files: DIRECTORY/GROUP/SHARD.NUMBER.snapshot."""

import contextlib
import fcntl
import os
import re
import socket
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO
from urllib.parse import quote

from scanmon.errors import InputError, RunError
from scanmon.state.store import KEPT, RETIRED

_SNAPSHOT = re.compile(r"(?P<shard>.+)\.(?P<number>\d+)\.snapshot")


class DirectoryStore:
    """One instance's. Drafts lie beside the snapshots, as a rename does not cross a mount."""

    shared = False

    def __init__(self, directory: Path, group: str, read_only: bool = False) -> None:
        """With `read_only`, it may be looked at while a daemon uses it."""
        self._folder = directory / quote(group, safe="").replace(".", "%2E")
        self._lock: int | None = None
        if read_only:
            return
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            self._lock = _lock(directory)
            for draft in self._folder.glob("*.draft"):
                draft.unlink()
        except OSError as error:
            raise InputError(f"state.directory: cannot use {directory}: {error.strerror}") from None

    def shards(self) -> list[str]:
        saved = {}
        for shard, _, path in self._files():
            with contextlib.suppress(FileNotFoundError):  # pruned meanwhile
                saved[shard] = path.stat().st_mtime_ns
        return sorted(saved, key=saved.__getitem__)

    def snapshots(self, shard: str) -> Iterator[tuple[str, IO[bytes]]]:
        for _, _, path in reversed(self._files(shard)):
            yield str(path), path.open("rb")

    def saved_elsewhere(self, shard: str) -> int:
        return 0

    def draft(self) -> IO[bytes]:
        return tempfile.NamedTemporaryFile(suffix=".draft", dir=self._folder, delete=False)

    def discard(self, draft: IO[bytes]) -> None:
        with contextlib.suppress(OSError):  # on a full disk, closing flushes and fails again
            draft.close()
        Path(draft.name).unlink(missing_ok=True)

    def publish(self, shard: str, draft: IO[bytes]) -> None:
        os.fsync(draft.fileno())
        number = max((number for _, number, _ in self._files(shard)), default=0) + 1
        path = self._folder / f"{shard}.{number:06}.snapshot"
        path.parent.mkdir(exist_ok=True)
        Path(draft.name).rename(path)
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            with contextlib.suppress(OSError):  # some network file systems cannot sync a folder
                os.fsync(folder)
        finally:
            os.close(folder)

    def prune(self, shard: str) -> None:
        for _, _, path in self._files(shard)[:-KEPT]:
            path.unlink()

    def remove(self, shard: str) -> None:
        for _, _, path in self._files(shard):
            path.unlink()

    def close(self) -> None:
        if self._lock is not None:
            os.close(self._lock)

    def _files(self, shard: str | None = None) -> list[tuple[str, int, Path]]:
        found = [
            (kind + match["shard"], int(match["number"]), path)
            for kind in ("", RETIRED)
            if (self._folder / kind).is_dir()
            for path in (self._folder / kind).iterdir()
            if (match := _SNAPSHOT.fullmatch(path.name))
        ]
        return sorted(each for each in found if shard in (None, each[0]))


def _lock(directory: Path) -> int:
    """The system frees the lock however the process ends."""
    lock = os.open(directory / "lock", os.O_RDWR | os.O_CREAT, 0o644)
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        holder = os.read(lock, 200).decode(errors="replace").strip()
        os.close(lock)
        raise RunError(
            f"another scanmon ({holder}) keeps its state in {directory}. Stop it, or set another "
            "`state.directory`; instances that share the work need `state.topic`"
        ) from None
    with contextlib.suppress(OSError):  # a full disk is no reason not to start
        os.ftruncate(lock, 0)
        os.write(lock, f"process {os.getpid()} on {socket.gethostname()}\n".encode())
    return lock
