"""The scan of independent readings whose distribution is known."""

from scanmon.detect.known.scanner import KnownScanner

__all__ = ["KnownScanner"]
