"""When two findings are one fault."""

import numpy as np

from scanmon.detect.network.incident import Incident
from scanmon.detect.network.layout import Layout
from scanmon.detect.network.search import Finding
from scanmon.stats.regions.family import Indices

# The sensors between two parts of one fault show this share of its shift, less a standard error.
# That is lenient, for a part ends where chance has taken most, and two faults at once are rare.
BRIDGE_SHIFT = 0.25


def joined(layout: Layout, findings: list[Finding]) -> list[Finding]:
    """Those that lie close together become one, with the figures of the first."""
    groups: list[tuple[Finding, Indices]] = []
    for finding in reversed(findings):
        vicinity, apart = layout.vicinity(finding.members), []
        for other, around in groups:
            if other.sign == finding.sign and np.isin(around, vicinity).any():
                finding = finding._replace(members=np.union1d(finding.members, other.members))
                vicinity = np.union1d(vicinity, around)
            else:
                apart.append((other, around))
        groups = [(finding, vicinity), *apart]
    return [finding for finding, _ in groups]


def same_fault(layout: Layout, finding: Finding, incidents: list[Incident]) -> Incident | None:
    """The nearest incident, if it is close or the sensors on the way to it are shifted too."""
    alike = [incident for incident in incidents if incident.sign == finding.sign]
    if not alike:
        return None
    steps = layout.steps_from(finding.members)
    nearest = min(alike, key=lambda incident: steps[incident.members].min())
    if nearest.is_near[layout.vicinity(finding.members)].any():
        return nearest
    back = layout.steps_from(nearest.members)
    gap = steps[nearest.members].min()
    is_between = (steps > 0) & (back > 0) & (steps + back <= gap + 2) & np.isfinite(steps)
    excess, weight = finding.sign * finding.window.excess, finding.window.weight
    # Bounded, so that a broken sensor builds no bridge.
    between = np.minimum(excess, 3 * np.sqrt(weight))[is_between].sum()
    shift = excess[finding.members].sum() / max(weight[finding.members].sum(), 1e-30)
    width = weight[is_between].sum()
    return nearest if between > BRIDGE_SHIFT * shift * width - np.sqrt(width) else None
