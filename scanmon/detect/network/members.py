"""From the sparse region that fired to the sensors that the fault has most probably reached."""

import numpy as np

from scanmon.detect.network.layout import Layout
from scanmon.detect.network.terms import Law
from scanmon.stats.regions import Limits, TooManyRegions
from scanmon.stats.regions.family import Indices, Vector

MOST_NEARBY = 600  # sensors; a sparse region of a greater size is close enough
MOST_RIVALS = 200_000
RIVALS_WEIGHED = 64
# How sure the shape alone may make us of a sensor. Clear readings overrule it, so a strong fault
# is reported in whatever shape it has.
SUREST = 0.97


def refine(
    layout: Layout, law: Law, region: Indices, sign: int, excess: Vector, weight: Vector
) -> Indices:
    nearby = layout.vicinity(region)
    excess, weight = sign * excess[nearby], weight[nearby]
    inside = np.isin(nearby, region)
    spread = np.sqrt(np.maximum(weight, 1e-30))
    runner_up = np.sort((excess / spread)[inside])[-2]
    excess = np.minimum(excess, max(runner_up, 3.0) * spread)

    chances = inside.astype(np.float64)
    if len(nearby) <= MOST_NEARBY:
        chances = _chances(layout, law, nearby, sign, excess, weight, chances)
    shift = (chances @ excess) / (chances @ weight)
    evidence = shift * (excess - shift * weight / 2) / max(1 + sign * law.skew * shift / 2, 0.5)
    chances = np.clip(chances, 1 - SUREST, SUREST)
    members = nearby[(np.log(chances / (1 - chances)) + evidence > 0) & (weight > 0)]
    return members if len(members) >= 2 and np.isin(members, region).any() else region


def _chances(
    layout: Layout,
    law: Law,
    nearby: Indices,
    sign: int,
    excess: Vector,
    weight: Vector,
    inside: Vector,
) -> Vector:
    """For each sensor, the share of the likelihood that the regions which hold it have."""
    try:
        rivals = layout.regions(Limits(1, smallest=2, exhaustive=True, most=MOST_RIVALS), nearby)
    except TooManyRegions:
        rivals = layout.regions(Limits(1, smallest=2), nearby)
    scores = sign * law.scores(sign * rivals.sums(excess), rivals.sums(weight))
    best = np.argsort(-scores, kind="stable")[:RIVALS_WEIGHED]
    best = best[scores[best] > 0]
    if len(best) == 0:
        return inside
    likelihoods = np.exp((scores[best] ** 2 - scores[best[0]] ** 2) / 2)
    chances = np.zeros(len(nearby))
    for rival, likelihood in zip(best, likelihoods / likelihoods.sum(), strict=True):
        chances[rivals.members(rival)] += likelihood
    return chances
