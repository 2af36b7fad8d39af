"""The tuned constants of the learned baseline. docs/baseline.md says what each one is worth."""

from typing import NamedTuple


class Tuning(NamedTuple):
    # Views
    visits: float = 10  # that a profile's bin remembers; means and scales remember so many days
    trend_hours: float = 6  # make one visit of the trend
    significance: float = 3  # the squared t statistic from which a predictor gets weight
    cycle_fit: float = 0.9  # the share that a sensor's own cycle must explain
    quietest: float = 0.1  # hour's scale, as a share of the usual one
    haste: float = 3  # how much faster a young sensor's spread forgets its first errors
    bound: float = 5  # scales; a greater error teaches no more
    recent: float = 0.5  # the weight of a reading in the recent mean
    repeat: float = 0.005  # the step, as a share of the usual one, that a repeated value counts as
    odd_gap: float = 4  # a gap so many times longer or shorter than usual has no change or step
    # Scan
    clip: float = 13  # scales; no reading adds more to a longer window
    short: float = 32  # readings: the windows of change end here, and those of rarity lie about it
    long_incident: float = 0.33  # as a share of the history: a shorter one is a single block
    # Limits
    memory_days: float = 75
    least_windows: float = 10  # that a level must have seen before it is tested
    faults: float = 2  # so many of the greatest maxima may be faults
    anchor: float = 0.35  # the quantile of the maxima at which their line starts
    prior: float = 12  # the weight of a Gaussian's slope in that line, in maxima
    steepening: float = 1.8  # of the line, for windows of more than one reading
    far: float = 10  # histories; for a rarer budget, a tail goes on as a power law
    power: float = 1.3  # its index, over that which the maxima show
    gaussian_slack: float = 0.35  # standard deviations by which maxima may pass a Gaussian's
    wariness: float = 1.2  # how much higher the Gaussian limit is where it is in doubt
    shrinking: float = 1.3  # the most that limits are raised while errors are shrinking
    large_input: float = 4  # what one reading may add to roughness or to rarity by chance
    beyond_range: float = 0.18  # of the whole range: a reading so far outside it always fires
    range_wander: float = 5  # but at least so many times the sensor's wander
    feedback: float = 0.8  # the fall in the log rate for each incident over the budget
    # Incidents
    steady: float = 16  # readings without a jump, after which one is a new fault
    worse: float = 2  # times an incident's worst error is a new fault
    restless: float = 0.5  # the mean roughness of readings too noisy to be back; half never fires
    slack: float = 4  # standard deviations of long windows, within which a fault is gone
    ordinary: float = 24  # times the sensor's wander: a new level within that is soon accepted
    rescale: float = 4  # steps that change by this factor show a new unit


TUNING = Tuning()
