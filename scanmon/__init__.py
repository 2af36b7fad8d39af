"""Finds spikes and slow drifts in sensor streams, within a budget of false alarms.

The public API is `__all__`. Every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from scanmon.version import __version__

if TYPE_CHECKING:
    from scanmon.alert import Alert
    from scanmon.errors import InputError
    from scanmon.offline.fixed.api import scan
    from scanmon.offline.fixed.result import Finding, ScanResult
    from scanmon.offline.monitor import Monitor

__all__ = ["Alert", "Finding", "InputError", "Monitor", "ScanResult", "__version__", "scan"]

_MODULE_OF = {
    "Alert": "alert",
    "Finding": "offline.fixed.result",
    "InputError": "errors",
    "Monitor": "offline.monitor",
    "ScanResult": "offline.fixed.result",
    "scan": "offline.fixed.api",
}


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `scanmon --help` does not wait for numba.
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'scanmon' has no attribute {name!r}")
    return getattr(import_module(f"scanmon.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
