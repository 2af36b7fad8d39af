# ruff: noqa: E501
"""Constants that are passed as data while the design settles."""

import numpy as np

TUNING = {
    "rank": 3.0, "recur": 1.0, "tests": 3.0, "top": 0.5, "most_power": 5.0, "noise_power": 1.0,
    "body": 0.3, "tail": 1.0, "margin": 1.05, "margin1": 1.05, "resolution": 0.5, "history": 6.0,
    "freedom": 1.5, "tau": 0.5, "periods": 3.0, "centre": 1.0, "gain": 0.1, "soft": 2.0,
    "slack": 0.3, "slack_from": 1.0, "lead": 0.05, "huber": 3.0, "visits": 8.0, "pool": 2.0,
    "flat_too": 1.0, "veto": 0.5, "least_days": 30.0, "share_level": 0.8, "share_change": 0.1,
    "share_spread": 0.1, "cap": 10.0, "best": 1.5, "doubt": 1.0, "base": 0.3, "kappa": 0.0,
    "kappa1": 0.1, "free": 0.0, "most_debt": 4.0, "repay": 1.0, "youth": 0.0, "youth1": 5.0,
    "sf": 1.0, "cf": 1.0, "nf": 1.0, "hours": 24.0, "stuck": 0.3, "least_noise": 0.05,
    "eta": 0.5, "skip": 9.0, "curve": 0.0, "fade": 0.0, "other": 0.0, "mono": 1.0, "wins": 3.0, "keep": 0.75, "always": 1.0, "ys": 0.0, "far": 3.0, "youth2": 0.0, "res_debt": 1.0, "most_allow": 1.4, "a": 0.0, "b": 0.0, "c": 1.0,
}  # fmt: skip
TUNING_TYPE = np.dtype([(name, "f8") for name in TUNING])
