"""The scan of a fixed sample, for `scanmon.scan`, `scanmon scan` and `scanmon power`."""

from scanmon.sample.api import scan
from scanmon.sample.result import Finding, ScanResult

__all__ = ["Finding", "ScanResult", "scan"]
