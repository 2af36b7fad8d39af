"""The learned baseline on real and simulated sensors: `python -m benchmarks.baseline DATA`.

DATA holds `field/`, `nab/` and `melbourne/`. Without it, only the simulations run. The table of
constants is slow, and is made only on request.
"""

import argparse
from pathlib import Path

from benchmarks.baseline import constants, melbourne, nab, planted, simulations

REAL, SIMULATED = ("planted", "nab", "melbourne"), ("budget", "fleet", "delay")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="?", type=Path)
    parser.add_argument("--only", choices=(*REAL, *SIMULATED, "constants"))
    parser.add_argument("--sensors", type=int, default=100, help="for each simulation")
    arguments = parser.parse_args()
    parts = [arguments.only] if arguments.only else REAL * bool(arguments.data) + SIMULATED
    if not arguments.data and parts[0] not in SIMULATED:
        parser.error(f"{parts[0]} needs the data folder")
    tables = {
        "planted": lambda: planted.table(arguments.data / "field"),
        "constants": lambda: constants.table(arguments.data),
        "nab": lambda: nab.table(arguments.data / "nab"),
        "melbourne": lambda: melbourne.table(arguments.data / "melbourne"),
        "budget": lambda: simulations.budget_table(arguments.sensors),
        "fleet": lambda: simulations.fleet_table(arguments.sensors),
        "delay": lambda: simulations.delay_table(arguments.sensors),
    }
    for part in parts:
        for row in tables[part]():
            print(f"| {' | '.join(row)} |", flush=True)
        print()


if __name__ == "__main__":
    main()
