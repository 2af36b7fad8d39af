"""Constants that are passed as data while the design settles."""

import numpy as np

TUNING = {
    "rank": 3.0, "recur": 1.0, "tests": 3.0, "top": 0.3, "least_power": 1.0, "most_power": 5.0,
    "body": 0.3, "tail": 1.0, "floor": 1.0, "margin": 1.05, "resolution": 0.5, "history": 6.0,
    "freedom": 1.5, "tau": 0.5, "periods": 3.0, "centre": 1.0, "gain": 0.1, "soft": 2.0,
    "slack": 0.0, "flat": 1.0, "seasonal": 1.0, "change": 1.0, "spread": 1.0, "lead": 0.05,
    "huber": 3.0, "visits": 8.0, "pool": 2.0, "relearn": 600.0, "supersede": 1e9, "flat_too": 1.0,
    "least_days": 14.0, "share_level": 0.6, "share_change": 0.2, "share_spread": 0.2,
    "change_levels": 5.0, "spread_from": 3.0, "a": 0.0, "b": 0.0, "c": 0.0, "d": 0.0,
}  # fmt: skip
TUNING_TYPE = np.dtype([(name, "f8") for name in TUNING])
