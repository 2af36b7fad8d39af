"""The tuned constants of groups. docs/groups.md has the steps in which they are used."""

from typing import NamedTuple


class Tuning(NamedTuple):
    # The budget. What these two leave is for the group as a whole.
    own_share: float = 0.35
    peers_share: float = 0.45
    feedback: float = 0.3  # of its limit: how much further a cause must go for each page too many
    allowed: float = 1  # pages by which a group may be over its budget before that
    relapse: float = 1.2  # of its limit: the same, for a member that has just been paged
    strictest: float = 0.4  # of its limit: the most that `feedback` asks
    # Peers
    most_peers: float = 12
    least_gain: float = 0.02  # the share of what is left that one more peer must explain
    significance: float = 12  # the same, times the ticks that it is known from
    ridge: float = 1e-4  # of a variance: so much is never explained
    lag: float = 0.2  # the weight of a tick in a peer's recent mean
    lag_worth: float = 0.5  # of that mean, beside a present reading that explains as much
    local: float = 0.1  # of the memory: covariances are measured from a mean over so much
    refits: float = 16  # in one memory
    bound: float = 5  # standard deviations; a greater deviation teaches no more
    resting: float = 0.25  # standard deviations by which a sensor at rest may seem to be off
    softness: float = 100  # a squared surprise beyond this counts by its logarithm
    habit: float = 2.5  # causes that name a member, less one a budget period, until it is learned
    # Causes
    near: float = 4  # ticks, for each member involved, within which a symptom is of the same cause
    related: float = 0.3  # the correlation at which that wait is doubled
    again: float = 48  # times that wait, for a member that is involved already
    linger: float = 16  # ticks that a cause waits for more, for each further member
    own_say: float = 2.6  # in naming a member: of its own views, beside those of its peers
    bias_say: float = 0.35  # the same, of its forecast's errors of late
    explained: float = 0.75  # of its variance: the peers of such a member can vouch for it


TUNING = Tuning()
