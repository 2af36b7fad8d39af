import warnings

import numpy as np

import scanmon

KNOWN = {"mean": 0, "sd": 1}


def scan(y, **options):
    """On few runs, for speed, and with numpy's warnings as errors."""
    runs = None if options.get("calibration") == "bonferroni" else 999
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        return scanmon.scan(y, **{"alpha": 0.01, "runs": runs} | options)


def noise(size=600, seed=1):
    return np.random.default_rng(seed).normal(size=size)


def places(result):
    return [(found.direction, found.start, found.stop) for found in result.findings]
