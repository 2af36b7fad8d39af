"""Units that stand in the cells, as in `1.25 kW`, and the scale that they give a series."""

from collections import Counter
from collections.abc import Mapping

_PREFIXES = {
    "": 1.0, "n": 1e-9, "µ": 1e-6, "μ": 1e-6, "u": 1e-6, "m": 1e-3, "c": 1e-2, "h": 1e2, "k": 1e3,
    "K": 1e3, "M": 1e6, "G": 1e9, "T": 1e12, "Ki": 2.0**10, "Mi": 2.0**20, "Gi": 2.0**30,
    "Ti": 2.0**40,
}  # fmt: skip
# Units that are multiples of one another, though not by a prefix.
_FAMILIES: tuple[dict[str, float], ...] = (
    {"": 1, "k": 1e3, "K": 1e3, "M": 1e6, "Mil": 1e6, "G": 1e9, "Bil": 1e9},
    {"ns": 1e-9, "µs": 1e-6, "ms": 1e-3, "s": 1, "min": 60, "mins": 60, "h": 3600, "hour": 3600}
    | {"hours": 3600, "day": 86400, "days": 86400, "week": 604800, "weeks": 604800},
)


def factors(counts: Counter[str]) -> dict[str, float]:
    """What to multiply one series' numbers by, for each unit that it is read in.

    `counts` has the cells of each unit, and under "" those with none. A unit that is no multiple
    of the commonest is left out. Multiples are brought to the plain unit, or else the smallest.
    """
    usual = counts.most_common(1)[0][0]
    stems = [usual.removeprefix(prefix) for prefix in _PREFIXES if usual.startswith(prefix)]
    prefixed = [{p + stem: size for p, size in _PREFIXES.items()} for stem in stems if stem]
    families: list[Mapping[str, float]] = [*prefixed, *(f for f in _FAMILIES if usual in f)]
    family = max(families, key=lambda units: len(counts.keys() & units))
    sizes = {unit: family[unit] for unit in counts if unit in family}
    common = 1.0 if 1.0 in sizes.values() else min(sizes.values())
    return {unit: size / common for unit, size in sizes.items()}
