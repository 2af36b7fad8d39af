"""How soon a shift of a 5 × 5 patch of a 32 × 32 lattice is found, by regions and by sensors.

python -m benchmarks.network.delay
"""

import argparse
import tempfile

import numpy as np

from benchmarks.network import WHITE, Run, numbered, overlap, plan_of, write_lattice

SIDE, PATCH = 32, 5
GIVE_UP = 500  # ticks; a learned baseline can absorb a weak shift before it is found


def trial(run, random, shift):
    """The delay in ticks, the first shifted one included, and the overlap with the patch."""
    row, column = random.integers(SIDE - PATCH + 1, size=2)
    patch = (
        np.arange(SIDE**2).reshape(SIDE, SIDE)[row : row + PATCH, column : column + PATCH].ravel()
    )
    planted, onset = set(map(str, patch)), run.ticks
    while run.ticks - onset < GIVE_UP:
        table = random.normal(size=(2, SIDE**2))
        table[:, patch] += shift
        for alert in run.feed(table):
            if planted & set(alert.members or [alert.sensor]):
                return run.tick_of(alert) - onset + 1, overlap(alert.members or [], planted)
    return GIVE_UP, 0.0


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=100)
    parser.add_argument("--shift", type=float, default=0.5)
    parser.add_argument("--learned", action="store_true", help="learn the baseline for 2,000 ticks")
    arguments = parser.parse_args()
    baseline = None if arguments.learned else WHITE
    with tempfile.TemporaryDirectory() as folder:
        network = plan_of(baseline=baseline, network={"sensors": write_lattice(folder, SIDE, SIDE)})
    for title, plan in {
        "network": network,
        "single sensors": plan_of(baseline=baseline, fleet_size=SIDE**2),
    }.items():
        random, run = np.random.default_rng(0), Run(plan, numbered(SIDE**2))
        run.feed(random.normal(size=(2000 if arguments.learned else 200, SIDE**2)))
        results = []
        for _ in range(arguments.trials):
            run.feed(random.normal(size=(7, SIDE**2)))
            results.append(trial(run.fork(), random, arguments.shift))
        delays, overlaps = np.transpose(results)
        print(f"{title}: {delays.mean():.1f} ± {delays.std() / len(delays) ** 0.5:.1f} ticks")
        if plan.network:
            print(
                f"  overlap {overlaps.mean():.2f}; at least 0.5 in {np.mean(overlaps >= 0.5):.0%}"
            )


if __name__ == "__main__":
    main()
