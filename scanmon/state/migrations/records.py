"""Arrays as a migration makes them: by the names of their fields, and with no dtype of today's."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def records(shape: tuple[int, ...], **fields: Array) -> Array:
    kinds = [(name, values.dtype, values.shape[len(shape) :]) for name, values in fields.items()]
    made = np.empty(shape, kinds)
    for name, values in fields.items():
        made[name] = values
    return made


def packed(heights: Array) -> Array:
    """Block maxima, as format 2 holds them."""
    return ((heights.astype("f4").view("u4") + 0xFFFF) >> 16).astype("u2")
