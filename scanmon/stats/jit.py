"""How every loop in scanmon is compiled."""

import hashlib
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import cgutils
from numba.extending import intrinsic

from scanmon.stats.compiler import StepCompiler, StepDispatcher

Function = TypeVar("Function", bound=Callable[..., Any])

# A numpy structured scalar or array, whose fields a kernel reads as attributes.
Record = Any

_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(r"^from (scanmon[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def kernel(function: Function) -> Function:
    """Compiles a function that Python calls. It releases the GIL and is cached on disk."""
    return _compile(function)


def step(function: Function) -> Function:
    """Compiles a part of a hot loop into its callers. It may not allocate or return arrays.

    It counts no references, which would otherwise cost more than the arithmetic.
    """
    return subroutine(function, forceinline=True)


def subroutine(function: Function, **options: bool) -> Function:
    """A `step` that is called and not inlined: for what is rare, to keep compiling short."""
    options |= {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    target = {"nopython": True, "error_model": "numpy", "_nrt": False, **options}
    dispatcher = StepDispatcher(function, targetoptions=target, pipeline_class=StepCompiler)
    return cast(Function, dispatcher)


def loop(function: Function) -> Function:
    """A `kernel` that neither allocates nor returns arrays, and so counts no references."""
    return _compile(function, _nrt=False)


def _copy_record(typing_context: Any, target: Any, source: Any) -> Any:
    """numba's own assignment of a large record takes many seconds to compile."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        cgutils.raw_memcpy(builder, *arguments, cgutils.intp_t(target.size), itemsize=1)

    return numba.void(target, target), generate


copy_record = intrinsic(_copy_record)


def _compile(function: Function, **options: bool) -> Function:
    # numba's cache notices changes to a kernel's own file only, and would keep running the old
    # code of a step from another. The name is part of the cache's key, so it carries the rest.
    function.__qualname__ += "_" + _digest_with_imports(function.__module__)
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)
    dispatcher = compiled(function)
    with suppress(RuntimeError):  # no folder is writable: compile at each start
        dispatcher.enable_caching()
    return cast(Function, dispatcher)


@cache
def _digest_with_imports(module: str) -> str:
    found, waiting = set(), [module]
    while waiting:
        if (name := waiting.pop()) not in found:
            found.add(name)
            waiting += _source_of(name)[1]
    return hashlib.sha256(b"".join(_source_of(name)[0] for name in sorted(found))).hexdigest()[:10]


@cache
def _source_of(module: str) -> tuple[bytes, list[str]]:
    """A module's text, and what it imports from scanmon at its top. Other names have neither."""
    place = _PACKAGE.joinpath(*module.split(".")[1:])
    for path in (place.with_suffix(".py"), place / "__init__.py"):
        if module.startswith("scanmon.") and path.is_file():
            text = path.read_bytes()
            imported = []
            for origin, names in _IMPORT.findall(text.decode()):
                imported += [origin, *(f"{origin}.{name}" for name in re.findall(r"\w+", names))]
            return text, imported
    return b"", []
