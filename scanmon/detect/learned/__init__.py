"""The baseline that each sensor learns for itself. docs/baseline.md explains it."""

from scanmon.detect.learned.scanner import LearnedScanner

__all__ = ["LearnedScanner"]
