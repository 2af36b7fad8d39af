"""How far a predictor is trusted: its regression on what was left to predict, beyond chance."""

from scanmon.stats.jit import Record, step


@step
def note(blend: Record, predictor: float, left: float, memory: float) -> None:
    blend.count = min(blend.count + 1, memory)
    rate = 1 / blend.count
    blend.xx += (predictor * predictor - blend.xx) * rate
    blend.xy += (predictor * left - blend.xy) * rate
    blend.yy += (left * left - blend.yy) * rate


@step
def weigh(blend: Record, least_odds: float) -> None:
    """The weight is 0 unless what the predictor explains, over what it leaves, passes the odds."""
    blend.weight = 0.0
    if blend.xy > 0 and blend.xx > 0:
        slope = float(blend.xy) / blend.xx
        explained = slope * blend.xy
        doubt = least_odds * max(blend.yy - explained, 0.0) / explained
        blend.weight = min(slope, 1.0) * max(1 - doubt, 0.0)
