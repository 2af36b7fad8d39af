"""How every loop in scanmon is compiled."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# A numpy structured scalar or array, whose fields a kernel reads as attributes.
Record = Any


def kernel(function: Function) -> Function:
    """Compiles a function that Python calls. It releases the GIL and is cached on disk."""
    return _compile(function)


def step(function: Function) -> Function:
    """Compiles a part of a hot loop into its callers. It may not allocate or return arrays.

    It counts no references, which would otherwise cost more than the arithmetic.
    """
    options = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(error_model="numpy", _nrt=False, **options)(function))


def loop(function: Function) -> Function:
    """A `kernel` that neither allocates nor returns arrays, and so counts no references."""
    return _compile(function, _nrt=False)


def _compile(function: Function, **options: bool) -> Function:
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)
    dispatcher = compiled(function)
    with suppress(RuntimeError):  # no folder is writable: compile at each start
        dispatcher.enable_caching()
    return cast(Function, dispatcher)
