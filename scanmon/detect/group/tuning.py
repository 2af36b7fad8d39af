"""The tuned constants of groups."""

from typing import NamedTuple


class Tuning(NamedTuple):
    own_share: float = 0.35
    peers_share: float = 0.45
    memory: float = 1.0
    local: float = 1.0
    lag: float = 0.5
    most_peers: float = 8
    least_gain: float = 0.03
    significance: float = 12
    refit: float = 16
    glide: float = 0.5
    bound: float = 5
    softness: float = 9
    shrink: float = 0.0
    ridge: float = 1e-4
    lag_cost: float = 1.0
    own_say: float = 0.7
    own_most: float = 100
    wide: float = 3
    near: float = 8
    reach: float = 2
    related: float = 0.3
    spreading: float = 2
    echo: float = 4
    feedback: float = 0
    a: float = 0
    b: float = 0
    c: float = 0
    d: float = 0
    e: float = 0


TUNING = Tuning()
