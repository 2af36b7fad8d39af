"""What a scan returns."""

from dataclasses import dataclass, field
from typing import Literal

Position = int | tuple[int, ...]


@dataclass(frozen=True, kw_only=True)
class Finding:
    """A window or region beyond its threshold. docs/scan-reference.md describes each field."""

    direction: Literal["up", "down"]
    start: Position | None = None
    stop: Position | None = None
    members: list[Position] | list[str] | None = None
    size: int
    observed: float
    expected: float
    score: float
    threshold: float
    log_lr: float
    p_value: float


@dataclass(frozen=True, kw_only=True)
class ScanResult:
    """`findings` do not overlap, and the most significant is first.

    `thresholds` are the critical values by direction and size. `windows` counts those tested, and
    `runs` the samples that were drawn from the null.
    """

    reject: bool
    p_value: float
    findings: list[Finding]
    windows: int
    runs: int
    thresholds: dict[str, dict[int, float]] = field(repr=False)
