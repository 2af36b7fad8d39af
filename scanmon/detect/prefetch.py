"""Asks the processor for a sensor's state a few readings before it is needed.

A large fleet's state is not in the cache, and waiting for it would cost more than the scan.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from scanmon.stats.jit import Record, step

AHEAD = 8  # readings
LINE = 64  # bytes


@step
def slot_ahead(slots: Record, row: int) -> int:
    return slots[min(row + AHEAD, len(slots) - 1)]


@step
def prefetch(array: Record, slot: int, start: int, size: int) -> None:
    """Bytes from `start` of the slot's element. It is only a hint, so any address is safe."""
    address = np.intp(array.ctypes.data) + slot * array.strides[0] + start
    for offset in range(0, size, LINE):
        _prefetch_line(address + offset)
    _prefetch_line(address + size - 1)


@intrinsic  # type: ignore[untyped-decorator]
def _prefetch_line(typing_context: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        word, pointer = ir.IntType(32), cgutils.voidptr_t
        kind = ir.FunctionType(ir.VoidType(), [pointer, word, word, word])
        function = builder.module.declare_intrinsic("llvm.prefetch", [pointer], kind)
        for_writing, keep_close, data_cache = word(1), word(3), word(1)
        line = builder.inttoptr(arguments[0], pointer)
        builder.call(function, [line, for_writing, keep_close, data_cache])

    return types.void(types.intp), generate
