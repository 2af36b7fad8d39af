"""False alarms over the budget, with a known baseline: `python -m benchmarks.budget`."""

import argparse
from collections.abc import Iterator
from typing import Any

from tests.support.known_noise import CALIBRATIONS, FAMILIES, Noise, gaussian, spent


def rows(part: str) -> Iterator[tuple[str, dict[str, Any], Noise | float, int]]:
    standard = {"baseline": {"mean": 0, "sd": 1}}
    if part != "families":
        for calibration in CALIBRATIONS:
            yield calibration, standard | {"calibration": calibration}, gaussian, 1
        yield "blocked, upwards only", standard | {"direction": "up"}, gaussian, 1
        yield "blocked, fleet of 100", standard, gaussian, 100
    if part != "gaussian":
        for name, (keys, noise) in FAMILIES.items():
            yield name, keys, noise, 1


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--part", choices=["gaussian", "families", "all"], default="all")
    parser.add_argument("--periods", type=int, nargs="+", default=[10**3, 10**4, 10**6])
    parser.add_argument("--incidents", type=int, default=400, help="the least for a figure")
    parser.add_argument("--only", default="", help="rows whose name holds this text")
    options = parser.parse_args()
    print("| |", " | ".join(f"1 in {period:,}" for period in options.periods), "|")
    for name, keys, noise, fleet in rows(options.part):
        if options.only in name:
            figures = [spent(keys, noise, n, options.incidents, fleet) for n in options.periods]
            cells = (f"{ratio:.2f} ({count:,})" for ratio, count in figures)
            print(f"| {name} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
