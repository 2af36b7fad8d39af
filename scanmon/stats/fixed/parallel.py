"""Seeded simulation on several cores."""

import hashlib
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numpy.random import SFC64, Generator

from scanmon.stats.arrays import Floats
from scanmon.stats.stream.problem import Report

_MOST_THREADS = 8  # each holds a sample of its own in memory
_MOST_JOBS = 4096


def simulate(
    draw: Callable[[Generator, int], Floats], runs: int, batch: int, seed: object, report: Report
) -> Floats:
    """Joins the rows of `draw(rng, count)`, at most `batch` at a time.

    The result depends on the repr of `seed`, and not on the number of threads.
    """
    entropy = int.from_bytes(hashlib.sha256(repr(seed).encode()).digest())
    job_size = batch * -(-runs // (batch * _MOST_JOBS))

    def job(first: int) -> Floats:
        rng, last = Generator(SFC64([entropy, first])), min(runs, first + job_size)
        return np.concatenate([draw(rng, min(batch, last - i)) for i in range(first, last, batch)])

    jobs, results = range(0, runs, job_size), []
    pool = ThreadPoolExecutor(min(_cores(), _MOST_THREADS))
    try:
        for rows in pool.map(job, jobs):
            results.append(rows)
            report(len(results) / len(jobs))
    finally:
        pool.shutdown(cancel_futures=True)
    return np.concatenate(results)


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
