"""The scan of a fixed sample, for `scanmon.scan`, `scanmon scan` and `scanmon power`."""

from scanmon.offline.fixed.api import scan
from scanmon.offline.fixed.result import Finding, ScanResult

__all__ = ["Finding", "ScanResult", "scan"]
