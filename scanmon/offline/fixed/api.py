"""`scanmon.scan`."""

from collections.abc import Sequence
from itertools import islice
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from scanmon.errors import InputError
from scanmon.offline.fixed.calibrating import Calibrated, Method
from scanmon.offline.fixed.checks import Present, choice, floats, number
from scanmon.offline.fixed.result import Finding, ScanResult
from scanmon.offline.fixed.search import Search
from scanmon.stats.fixed.errors import ImpossibleValueError
from scanmon.stats.fixed.models import FAMILIES, Model, Sample
from scanmon.stats.fixed.windows import Hit, Windows

FEWEST_VALUES = 4
MOST_FINDINGS = 1000


def scan(
    y: ArrayLike,
    *,
    family: str = "gaussian",
    mean: float | None = None,
    sd: float | None = None,
    exposure: ArrayLike | None = None,
    period: ArrayLike | None = None,
    alpha: float = 0.05,
    direction: str = "both",
    calibration: str = "blocked",
    coordinates: ArrayLike | None = None,
    geographic: bool = False,
    edges: ArrayLike | None = None,
    names: Sequence[str] | None = None,
    shape: str | None = None,
    max_share: float | None = None,
    exhaustive: bool = False,
    permute: bool = False,
    gumbel: bool = False,
    runs: int | None = None,
    seed: int = 0,
) -> ScanResult:
    """Tests whether some window of `y` differs from the baseline, and says which (Walther 2022).

    `y` is a sequence, a lattice of 2 or 3 axes, the values at `coordinates`, or with
    `family="events"` the times of events. Masked entries are left out. What is not given of the
    baseline (`mean`, `sd`) is estimated. If nothing differs, the chance of any finding is at most
    `alpha`. docs/scan-reference.md describes every argument; a wrong one raises `InputError`.

    >>> y = np.random.default_rng(1).normal(size=1000)
    >>> y[400:500] += 4
    >>> [(found.start, found.stop) for found in scan(y, mean=0, sd=1).findings]
    [(400, 500)]
    """
    choice("family", family, FAMILIES)
    method = Method(
        alpha=alpha,
        direction=direction,
        calibration=calibration,
        permute=permute,
        gumbel=gumbel,
        runs=runs,
        seed=seed,
    )
    search = Search(
        coordinates=coordinates,
        geographic=geographic,
        edges=edges,
        shape=shape,
        max_share=max_share,
        exhaustive=exhaustive,
    )
    present, sample = _sample(y, family, mean=mean, sd=sd, exposure=exposure, period=period)
    if names is not None and (len(names),) != present.shape:
        raise InputError("`names` needs a name for each value of a `y` with one axis")
    try:
        model = FAMILIES[family](sample)
        windows = search.windows(model, present, sample.exposure)
        calibrated = method.calibrate(model, windows)
    except ImpossibleValueError as error:
        raise present.error("y", error.site, str(error)) from None
    if family == "events":  # places count the events in order of time, so none is masked
        present = Present(sample.data, sample.data.shape)
    places = _Places(present, None if names is None else list(names), boxes=shape != "ball")
    return _decide(model, windows, calibrated, places)


def _sample(y: ArrayLike, family: str, **given: Any) -> tuple[Present, Sample]:
    known = {name: value for name, value in given.items() if value is not None}
    for name in known:
        if name not in FAMILIES[family].takes:
            takers = ", ".join(other for other, model in FAMILIES.items() if name in model.takes)
            raise InputError(f"the {family} family takes no `{name}`; these do: {takers}")
    array = floats("y", y)
    if not 1 <= array.ndim <= 3:
        raise InputError(f"`y` must have 1 to 3 axes, not {array.ndim}")
    present = Present(y, array.shape)
    data = present.take("y", array)
    if len(data) < FEWEST_VALUES:
        raise InputError(f"a scan takes at least {FEWEST_VALUES} values, not {len(data)}")
    for name in known.keys() & {"mean", "sd"}:
        known[name] = number(name, known[name])
    if known.get("sd", 1) <= 0:
        raise InputError("`sd` must be above 0")
    if "exposure" in known:
        exposure = floats("exposure", known["exposure"])
        if exposure.shape != array.shape:
            raise InputError(f"`exposure` has the shape {exposure.shape}, and `y` {array.shape}")
        known["exposure"] = present.take("exposure", exposure)
    if "period" in known:
        ends = floats("period", known["period"])
        if ends.shape != (2,) or not number("period", ends[0]) < number("period", ends[1]):
            raise InputError("`period` must be a start and a later end")
        known["period"] = tuple(ends.tolist())
    return present, Sample(data, **known)


class _Places:
    """Says where a hit lies, in the caller's indices or names."""

    def __init__(self, present: Present, names: list[str] | None, boxes: bool) -> None:
        self._present, self._names, self._boxes = present, names, boxes

    def of(self, hit: Hit) -> dict[str, Any]:
        if isinstance(hit.sites, slice):
            ends = self._present.positions(np.array([hit.sites.start, hit.sites.stop - 1]))
            first, last = ends[:, 0].tolist()
            return {"start": first, "stop": last + 1, "size": hit.sites.stop - hit.sites.start}
        positions = self._present.positions(hit.sites)
        place: dict[str, Any] = {"size": len(positions)}
        if positions.shape[1] == 1:
            rows = positions[:, 0].tolist()
            return place | {"members": [self._names[row] for row in rows] if self._names else rows}
        if self._boxes:
            place["start"] = tuple(positions.min(axis=0).tolist())
            place["stop"] = tuple((positions.max(axis=0) + 1).tolist())
        return place | {"members": list(map(tuple, positions.tolist()))}


def _decide(model: Model, windows: Windows, calibrated: Calibrated, places: _Places) -> ScanResult:
    calibration, sides, thresholds, runs = calibrated
    scanned = model.values, model.weights, model.statistic

    def direction(side: int) -> Literal["up", "down"]:
        return "down" if side ^ model.inverted else "up"

    def finding(hit: Hit) -> Finding:
        observed, expected = model.levels(hit.sites)
        tested = np.array([hit.scale]), np.array([hit.tested])
        return Finding(
            direction=direction(hit.side),
            **places.of(hit),
            observed=observed,
            expected=expected,
            score=hit.score,
            threshold=float(thresholds[hit.side, hit.scale]),
            log_lr=hit.score**2 / 2,
            p_value=float(calibration.p_values(hit.side, *tested)[0]),
        )

    maxima = windows.maxima(model.values[None], model.weights, model.statistic)[0]
    findings = []
    if (maxima > thresholds).any():
        findings = list(map(finding, islice(windows.hits(*scanned, thresholds), MOST_FINDINGS)))
    sizes = windows.scales.sizes.tolist()
    scales = np.arange(len(sizes))
    return ScanResult(
        reject=bool(findings),
        p_value=min(float(calibration.p_values(s, scales, maxima[s]).min()) for s in sides),
        findings=sorted(findings, key=lambda found: (found.p_value, found.threshold - found.score)),
        windows=int(windows.scales.counts.sum()),
        runs=runs,
        thresholds={
            direction(side): dict(zip(sizes, thresholds[side].tolist(), strict=True))
            for side in sides
        },
    )
