"""Slow, obvious twins of the fixed-sample scan. They import nothing of scanmon's."""

import math

import numpy as np
from scipy import stats


def signed_root(family, y, inside, mean=None, sd=None, exposure=None):
    """From the densities: the window has its own parameter, against one for all."""
    y = np.asarray(y, float)
    exposure = np.ones(len(y)) if exposure is None else exposure
    if family == "symmetric":
        return (y - mean)[inside].sum() / math.hypot(*(y - mean)[inside])
    if family == "rank":
        if len(np.unique(y)) == 1:
            return 0.0
        test = stats.mannwhitneyu(
            y[inside], y[~inside], use_continuity=False, alternative="greater", method="asymptotic"
        )
        return stats.norm.isf(test.pvalue)
    known = mean
    if family == "variance":
        y, known = (y - (y.mean() if mean is None else mean)) ** 2, sd and sd**2

    def fitted(part):
        return y[part].sum() / exposure[part].sum() if known is None or part is inside else known

    def log_likelihood(means):
        if family == "gaussian":
            return stats.norm.logpdf(y, means, sd or np.sqrt(np.mean((y - means) ** 2))).sum()
        if family == "poisson":
            return stats.poisson.logpmf(y, means * exposure).sum()
        if family == "bernoulli":
            return stats.binom.logpmf(y, exposure, means).sum()
        return stats.gamma.logpdf(
            y, *((1, 0, means) if family == "exponential" else (0.5, 0, 2 * means))
        ).sum()

    null = fitted(slice(None))
    ratio = log_likelihood(np.where(inside, fitted(inside), fitted(~inside))) - log_likelihood(null)
    return math.copysign(math.sqrt(max(2 * ratio, 0)), fitted(inside) - null)


def maxima(sets, score):
    """The greatest score upwards and downwards for each size of set, and at least 0."""
    sizes = sorted({len(members) for members in sets})
    scores = [[score(members) for members in sets if len(members) == size] for size in sizes]
    return np.array([[max(0, *some) for some in scores], [-min(0, *some) for some in scores]])


def grid_windows(size, lengths, spacings):
    return [
        np.arange(start, start + length)
        for length, spacing in zip(lengths, spacings, strict=True)
        for start in range(0, size - length + 1, spacing)
    ]
