import math

import numpy as np

from scanmon.stats.regions.lattice import LatticeRectangles


def lattice_regions(shape, limits):
    """Rectangles over an array of this shape, whose cells are numbered as `ravel` does."""
    return LatticeRectangles(np.arange(math.prod(shape)).reshape(shape), limits)
