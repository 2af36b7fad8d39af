"""The families of data that can be scanned (the paper's sections 3 and 4)."""

from scanmon.stats.fixed.models.base import Model, Sample
from scanmon.stats.fixed.models.counts import Bernoulli, Poisson
from scanmon.stats.fixed.models.events import Events
from scanmon.stats.fixed.models.gaussian import Gaussian
from scanmon.stats.fixed.models.robust import Rank, Symmetric
from scanmon.stats.fixed.models.scale import Exponential, Variance

__all__ = ["FAMILIES", "Events", "Gaussian", "Model", "Sample"]

FAMILIES: dict[str, type[Model]] = {
    "gaussian": Gaussian,
    "poisson": Poisson,
    "bernoulli": Bernoulli,
    "exponential": Exponential,
    "variance": Variance,
    "symmetric": Symmetric,
    "rank": Rank,
    "events": Events,
}
