"""What `scanmon scan` prints."""

import json
from collections.abc import Sequence

from scanmon.cli.output.table import aligned, distinct, first_few
from scanmon.detect.wording import printable
from scanmon.offline.fixed.api import MOST_FINDINGS
from scanmon.offline.fixed.result import Finding, ScanResult
from scanmon.web.text import counted

Spans = Sequence[tuple[str, str]] | None

_FIGURES = ("SIZE", "OBSERVED", "EXPECTED", "SCORE", "THRESHOLD", "LOG LR", "P")


def scan_json(result: ScanResult, spans: Spans) -> str:
    findings = [
        {name: value for name, value in vars(found).items() if value is not None}
        for found in result.findings
    ]
    for found, (start, end) in zip(findings, spans or (), strict=False):
        found |= {"starts_at": start, "ends_at": end}
    decision = {"reject": result.reject, "p_value": result.p_value}
    return json.dumps(
        decision | {"windows": result.windows, "runs": result.runs, "findings": findings},
        allow_nan=False,
    )


def scan_text(result: ScanResult, spans: Spans, alpha: float) -> str:
    count, p_value = len(result.findings), _p_value(result.p_value, result.runs)
    found = counted(count, "finding") if count else "No finding"
    found += ", which is the most that are listed," * (count == MOST_FINDINGS)
    basis = counted(result.windows, "window") + f", {result.runs:,} null runs" * (result.runs > 0)
    sign = "" if p_value.startswith("<=") else "= "
    conclusion = f"{found} at alpha = {alpha:g}: p {sign}{p_value} ({basis})."
    if not count:
        return conclusion
    where = ["START", "STOP"] if result.findings[0].members is None else ["MEMBERS"]
    headings = ["DIRECTION", *where, *(["FROM", "TO"] if spans else [])]
    rows = [
        [
            finding.direction,
            *_place(finding),
            *map(printable, spans[i] if spans else ()),
            *_figures(finding, result.runs),
        ]
        for i, finding in enumerate(result.findings)
    ]
    return f"{conclusion}\n\n{aligned([[*headings, *_FIGURES], *rows], len(headings)).rstrip()}"


def _place(finding: Finding) -> list[str]:
    if finding.members is None:
        return [str(finding.start), str(finding.stop)]
    return [first_few([str(member) for member in finding.members])]


def _figures(finding: Finding, runs: int) -> list[str]:
    return [
        f"{finding.size:,}",
        *distinct(finding.observed, finding.expected),
        *(f"{figure:.2f}" for figure in (finding.score, finding.threshold, finding.log_lr)),
        _p_value(finding.p_value, runs),
    ]


def _p_value(p_value: float, runs: int) -> str:
    least = 1 / (runs + 1) if runs else 1e-300
    return f"<= {least:.3g}" if p_value <= least else f"{p_value:.3g}"
