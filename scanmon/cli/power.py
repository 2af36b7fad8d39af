"""`scanmon power`."""

import json
import re
from pathlib import Path
from typing import Annotated

from typer import Option

from scanmon.errors import InputError


def power(
    size: Annotated[
        str, Option("--size", "-n", metavar="N", help="Of the sample: 10000, or a lattice: 64x64.")
    ] = "10000",
    lengths: Annotated[
        str | None, Option(metavar="L,...", help="Of the signals; on a lattice, their sides.")
    ] = None,
    alpha: Annotated[float, Option(help="The level of each test.")] = 0.1,
    direction: Annotated[str, Option(metavar="D", help="up, down or both.")] = "up",
    runs: Annotated[int | None, Option(help="How many times to plant each signal.")] = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Also draw the table, as PNG, SVG or PDF.")
    ] = None,
    as_json: Annotated[bool, Option("--json", help="Print JSON Lines.")] = False,
) -> None:
    """Compare the calibrations by realized exponent."""
    from scanmon.cli.output.power import Plot, power_text, setting
    from scanmon.offline.fixed.checks import with_flags
    from scanmon.offline.fixed.power import compare

    shape = tuple(_whole_numbers("--size", size, "x"))
    signals = None if lengths is None else _whole_numbers("--lengths", lengths, ",")
    picture = None if plot is None else Plot(plot)
    try:
        powers = compare(shape, signals, alpha=alpha, direction=direction, runs=runs)
    except InputError as error:
        raise InputError(with_flags(str(error))) from None
    title = setting(shape, alpha, direction)
    if as_json:
        print("\n".join(json.dumps(vars(row)) for row in powers))
    else:
        print(power_text(powers, title, len(shape)), end="")
    if picture:
        picture.draw(powers, title, len(shape))


def _whole_numbers(flag: str, written: str, separator: str) -> list[int]:
    parts = [part.strip() for part in written.lower().split(separator)]
    if not all(re.fullmatch(r"[0-9]{1,12}", part) for part in parts):
        raise InputError(
            f"`{flag}` takes whole numbers, joined by {separator!r} if several; not {written!r}"
        )
    return [int(part) for part in parts]
