"""How much of its budget a network spends on noise, for each shape.

python -m benchmarks.network.budget
"""

import argparse
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

from benchmarks.network import WHITE, Run, numbered, plan_of, write_lattice, write_sensors

SENSORS = 144
NOISES = {
    "gaussian": (WHITE, lambda random, shape: random.normal(size=shape)),
    "poisson": ({"mean": 2}, lambda random, shape: random.poisson(2, shape) * 1.0),
    "bernoulli": ({"mean": 0.05}, lambda random, shape: (random.random(shape) < 0.05) * 1.0),
    "exponential": ({"mean": 3}, lambda random, shape: random.exponential(3, shape)),
    "variance": (WHITE, lambda random, shape: random.normal(size=shape)),
    "symmetric": ({"mean": 0}, lambda random, shape: random.standard_t(3, shape)),
}


def networks(folder):
    """Each one's files take the place of the last one's."""
    from scipy.spatial import Delaunay

    random = np.random.default_rng(0)
    points = random.random((SENSORS, 2))
    yield "lattice", {"sensors": write_lattice(folder, 12, 12)}
    yield "rectangle", {"sensors": write_sensors(folder, "x,y", points), "shape": "rectangle"}
    yield "ball", {"sensors": write_sensors(folder, "x,y", points), "shape": "ball"}
    triangles = Delaunay(points).simplices
    edges = Path(folder, "edges.csv")
    edges.write_text("from,to\n" + "".join(f"{a},{b}\n{b},{c}\n{c},{a}\n" for a, b, c in triangles))
    yield "graph", {"edges": str(edges)}
    yield "line", {"sensors": write_lattice(folder, 1, SENSORS)}
    yield "cube", {"sensors": write_sensors(folder, "layer,row,col", np.ndindex(6, 6, 4))}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--period", type=int, default=200, help="ticks for each false alarm")
    parser.add_argument("--periods", type=int, default=200)
    parser.add_argument("--shapes", nargs="*", default=["lattice", "rectangle", "ball", "graph"])
    parser.add_argument("--calibration", default="blocked")
    parser.add_argument("--family", choices=NOISES, default="gaussian")
    parser.add_argument("--learned", action="store_true")
    arguments = parser.parse_args()
    baseline, noise = NOISES[arguments.family]
    with tempfile.TemporaryDirectory() as folder:
        for title, network in networks(folder):
            if title not in arguments.shapes:
                continue
            plan = plan_of(
                false_alarms=f"1/{arguments.period}m",
                family=arguments.family,
                baseline=None if arguments.learned else baseline,
                calibration=arguments.calibration,
                network=network,
            )
            random, run, kinds = np.random.default_rng(1), Run(plan, numbered(SENSORS)), Counter()
            for _ in range(arguments.periods):
                kinds.update(
                    alert.kind for alert in run.feed(noise(random, (arguments.period, SENSORS)))
                )
            spent, error = (
                kinds.total() / arguments.periods,
                kinds.total() ** 0.5 / arguments.periods,
            )
            print(f"{title:10} {spent:.2f} ± {error:.2f} of the budget: {dict(kinds)}", flush=True)


if __name__ == "__main__":
    main()
