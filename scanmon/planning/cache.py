"""Thresholds on disk. A damaged or unwritable cache costs time and nothing else."""

import hashlib
import io
import logging
import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import scanmon.stats

log = logging.getLogger(__name__)

MAX_BYTES = 256 * 2**20


def cache_folder() -> Path:
    if chosen := os.environ.get("SCANMON_CACHE_DIR"):
        return Path(chosen)
    home = os.path.expanduser("~")  # noqa: PTH111 (Path.home raises for a user with no home)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path(home, ".cache"), "scanmon", "thresholds")


def cached(key: object, compute: Callable[[], NDArray[np.float64]]) -> NDArray[np.float64]:
    """What `compute` returns. The repr of `key` must say all that the result depends on."""
    name = hashlib.sha256(_code_digest() + repr(key).encode()).hexdigest()[:32]
    path = cache_folder() / name
    result = _read(path)
    if result is None:
        result = compute()
        _write(path, result)
    return result


@cache
def _code_digest() -> bytes:
    """Thresholds also depend on the code that computes them."""
    sources = sorted((Path(scanmon.stats.__file__).parent).rglob("*.py"))
    return hashlib.sha256(b"".join(source.read_bytes() for source in sources)).digest()


def _checksum(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + content).digest()


def _read(path: Path) -> NDArray[np.float64] | None:
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    checksum, content = stored[:32], stored[32:]
    if checksum != _checksum(path, content):
        log.warning("%s is damaged; calibrating again", path)
        return None
    return np.load(io.BytesIO(content), allow_pickle=False)


def _write(path: Path, array: NDArray[np.float64]) -> None:
    content = io.BytesIO()
    np.save(content, array, allow_pickle=False)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            draft = Path(folder, path.name)
            draft.write_bytes(_checksum(path, content.getvalue()) + content.getvalue())
            draft.replace(path)
    except OSError as error:
        _warn_unwritable(path.parent, error.strerror)
    else:
        _prune(path.parent)


def _prune(folder: Path) -> None:
    """Removes the entries that were read longest ago. The folder may hold files of others."""
    with suppress(OSError):  # another process may be pruning too
        entries = {path: path.stat() for path in folder.glob("[0-9a-f]" * 32)}
        size = 0
        for path in sorted(entries, key=lambda path: -entries[path].st_atime_ns):
            if size > MAX_BYTES:
                path.unlink()
            size += entries[path].st_size


@cache
def _warn_unwritable(folder: Path, cause: str) -> None:
    log.warning(
        "cannot keep thresholds in %s (%s), so each start calibrates again; "
        "set SCANMON_CACHE_DIR to a writable folder",
        folder,
        cause,
    )
