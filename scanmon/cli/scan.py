"""`scanmon scan`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Option

from scanmon.cli.options import FileArgument


def scan(
    file: FileArgument,
    value: Annotated[
        str | None, Option(metavar="COL", help="The column of the values, or of events' times.")
    ] = None,
    family: Annotated[
        str,
        Option(
            metavar="F",
            help="gaussian, poisson, bernoulli, exponential, variance, symmetric, rank or events.",
        ),
    ] = "gaussian",
    mean: Annotated[float | None, Option(help="The baseline's mean, if it is known.")] = None,
    sd: Annotated[float | None, Option(help="Its standard deviation, if it is known.")] = None,
    exposure: Annotated[
        str | None, Option(metavar="COL", help="Each count's population, duration or trials.")
    ] = None,
    period: Annotated[
        str | None, Option(metavar="START,END", help="When events were watched for.")
    ] = None,
    alpha: Annotated[float, Option(help="The chance of any finding where nothing differs.")] = 0.05,
    direction: Annotated[str, Option(metavar="D", help="both, up or down.")] = "both",
    calibration: Annotated[
        str, Option(metavar="C", help="blocked, sac, bonferroni, ds or scan.")
    ] = "blocked",
    coordinates: Annotated[
        str | None, Option(metavar="COLS", help="Scan in space: x,y[,z] or lat,lon or row,col.")
    ] = None,
    shape: Annotated[
        str | None, Option(metavar="S", help="ball, rectangle (usual for row,col) or graph.")
    ] = None,
    edges: Annotated[
        Path | None, Option(metavar="FILE", help="The graph: two sites' names on each row.")
    ] = None,
    max_share: Annotated[
        float | None, Option(help="The most of the sample, or of its exposure, in one window.")
    ] = None,
    exhaustive: Annotated[
        bool, Option("--exhaustive", help="Test every window, not a sparse grid of them.")
    ] = False,
    permute: Annotated[
        bool, Option("--permute", help="Calibrate on shuffles of the data.")
    ] = False,
    gumbel: Annotated[
        bool, Option("--gumbel", help="Model each block's maximum as Gumbel.")
    ] = False,
    runs: Annotated[int | None, Option(help="How many samples to draw from the null.")] = None,
    seed: Annotated[int, Option(help="Of those draws.")] = 0,
    assignments: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="How to read the file: input.decimal=,"),
    ] = None,
    as_json: Annotated[bool, Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Test a fixed sample for windows or regions that stand out."""
    from scanmon.cli.output.scan import scan_json, scan_text
    from scanmon.offline.fixed.file import ChosenColumns, SampleFile

    axes = [name.strip() for name in coordinates.split(",")] if coordinates else []
    sample = SampleFile(file, ChosenColumns(value, exposure, axes), assignments or [])
    result = sample.scan(
        family,
        mean=mean,
        sd=sd,
        period=period,
        alpha=alpha,
        direction=direction,
        calibration=calibration,
        shape=shape,
        edges=edges,
        max_share=max_share,
        exhaustive=exhaustive,
        permute=permute,
        gumbel=gumbel,
        runs=runs,
        seed=seed,
    )
    for note in sample.notes:
        print(f"Assumed: {note}", file=sys.stderr)
    spans = sample.spans(result.findings)
    print(scan_json(result, spans) if as_json else scan_text(result, spans, alpha))
