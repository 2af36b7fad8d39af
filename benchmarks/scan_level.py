"""How often `scanmon.scan` rejects a true null, for each family, shape and calibration.

python -m benchmarks.scan_level [--samples 1000] [--only TEXT]
"""

import argparse
import math

import numpy as np

import scanmon
from scanmon.stats.fixed.calibrations import CALIBRATIONS

ALPHA, SIZE, SITES = 0.1, 1000, 100
FEW_RUNS = {"runs": 199}  # for a null that is drawn anew for each sample

_fixed = np.random.default_rng(0)
EXPOSURE = _fixed.lognormal(0, 1, SIZE)
POPULATION = np.ceil(10 * EXPOSURE[:SITES])
POINTS = _fixed.uniform(size=(SITES, 2))
EDGES = np.argwhere(np.triu(np.linalg.norm(POINTS[:, None] - POINTS, axis=2) < 0.15, 1))
KNOWN = {"mean": 0, "sd": 1}


def normal(shape):
    return lambda rng: rng.normal(size=shape)


# By name: how to draw a sample, and the arguments of the scan.
CASES = {
    "gaussian, known": (normal(SIZE), KNOWN),
    "gaussian, known, up": (normal(SIZE), KNOWN | {"direction": "up"}),
    "gaussian, known, gumbel": (normal(SIZE), KNOWN | {"gumbel": True}),
    "gaussian, known, exhaustive": (normal(200), KNOWN | {"exhaustive": True}),
    "gaussian, mean known": (normal(SIZE), {"mean": 0}),
    "gaussian, sd known": (normal(SIZE), {"sd": 1}),
    "gaussian, estimated": (normal(SIZE), {}),
    "t(3) noise, permuted": (lambda r: r.standard_t(3, 300), {"permute": True} | FEW_RUNS),
    "poisson 0.05, known": (lambda r: r.poisson(0.05, SIZE), {"family": "poisson", "mean": 0.05}),
    "poisson 0.05, estimated": (lambda r: r.poisson(0.05, SIZE), {"family": "poisson"}),
    "poisson with exposure, known": (
        lambda r: r.poisson(2 * EXPOSURE),
        {"family": "poisson", "mean": 2, "exposure": EXPOSURE},
    ),
    "bernoulli 0.01, known": (
        lambda r: r.random(SIZE) < 0.01,
        {"family": "bernoulli", "mean": 0.01},
    ),
    "bernoulli 0.01, estimated": (lambda r: r.random(SIZE) < 0.01, {"family": "bernoulli"}),
    "exponential, known": (lambda r: r.exponential(3, SIZE), {"family": "exponential", "mean": 3}),
    "exponential, estimated": (lambda r: r.exponential(3, SIZE), {"family": "exponential"}),
    "variance, known": (normal(SIZE), {"family": "variance"} | KNOWN),
    "variance, estimated": (normal(SIZE), {"family": "variance"}),
    "symmetric, Cauchy": (
        lambda r: r.standard_cauchy(400),
        {"family": "symmetric", "mean": 0} | FEW_RUNS,
    ),
    "symmetric, about the median": (
        lambda r: r.normal(5, EXPOSURE[:400]),
        {"family": "symmetric"} | FEW_RUNS,
    ),
    "rank, log-normal": (lambda r: r.lognormal(0, 2, SIZE), {"family": "rank"}),
    "events": (lambda r: r.uniform(size=300), {"family": "events"}),
    "lattice 16 x 16": (normal((16, 16)), KNOWN),
    "lattice 6 x 6 x 6, estimated": (normal((6, 6, 6)), {}),
    "graph": (normal(SITES), KNOWN | {"edges": EDGES}),
    "balls, poisson with exposure": (
        lambda r: r.poisson(0.05 * POPULATION),
        {"family": "poisson", "exposure": POPULATION, "coordinates": POINTS} | FEW_RUNS,
    ),
    "rectangles, bernoulli": (
        lambda r: r.random(SITES) < 0.3,
        {"family": "bernoulli", "coordinates": POINTS, "shape": "rectangle"} | FEW_RUNS,
    ),
}


def rejection_rates(draw, options, samples):
    """By calibration. A null of few runs is drawn anew each time, so that its luck averages out."""
    rng = np.random.default_rng(1)
    rejected = dict.fromkeys(["blocked"] if "gumbel" in options else CALIBRATIONS, 0)
    if "permute" in options:
        del rejected["bonferroni"]
    for sample in range(samples):
        y = draw(rng)
        for name in rejected:
            arguments = options | {"seed": sample * ("runs" in options)}
            if name == "bonferroni":
                arguments |= {"runs": None, "seed": 0}
            rejected[name] += scanmon.scan(y, alpha=ALPHA, calibration=name, **arguments).reject
    return {name: count / samples for name, count in rejected.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=1000)
    parser.add_argument("--only", default="", help="the cases whose name holds this")
    arguments = parser.parse_args()
    error = math.sqrt(ALPHA * (1 - ALPHA) / arguments.samples)
    print(f"alpha = {ALPHA}, {arguments.samples:,} samples, standard error {error:.3f}\n")
    print("| null |", " | ".join(CALIBRATIONS), "|\n|" + " --- |" * 6)
    for case, (draw, options) in CASES.items():
        if arguments.only in case:
            rates = rejection_rates(draw, options, arguments.samples)
            cells = (f"{rates[name]:.3f}" if name in rates else "" for name in CALIBRATIONS)
            print(f"| {case} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
