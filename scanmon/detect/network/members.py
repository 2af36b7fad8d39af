"""From the sparse region that fired to the sensors that the fault has most probably reached."""

import numpy as np

from scanmon.detect.network.layout import Layout
from scanmon.detect.network.terms import Law
from scanmon.stats.regions import Limits, TooManyRegions
from scanmon.stats.regions.family import Indices, Vector

MOST_ROUNDS = 8
MOST_NEARBY = 2000  # sensors; a sparse region of a greater size is close enough
MOST_RIVALS = 200_000
RIVALS_WEIGHED = 64
# How sure the shape alone may make us of a sensor. Clear readings overrule it, so a strong fault
# is reported in whatever shape it has.
SUREST = 0.97


def refine(
    layout: Layout, law: Law, region: Indices, sign: int, excess: Vector, weight: Vector
) -> Indices:
    """Looks further for as long as the members grow, for a fault may be larger than any region."""
    for _ in range(MOST_ROUNDS):
        members = _nearby_members(layout, law, region, sign, excess, weight)
        if len(members) < 1.2 * len(region):
            break
        region = members
    return members


def _nearby_members(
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
    prior = np.clip(chances, 1 - SUREST, SUREST)
    for _ in range(3):  # the size of the shift and its members depend on each other
        shift = max(float(chances @ excess), 0) / max(float(chances @ weight), 1e-30)
        variance = max(1 + sign * law.skew * shift / 2, 0.5)
        odds = np.log(prior / (1 - prior)) + shift * (excess - shift * weight / 2) / variance
        chances = (1 + np.tanh(odds / 2)) / 2
    members = nearby[(chances > 0.5) & (weight > 0)]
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
