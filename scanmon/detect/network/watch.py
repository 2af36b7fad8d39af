"""What happens when a tick closes: incidents are followed, regions searched, alerts settled."""

import math
from collections import defaultdict

import numpy as np

from scanmon.alert import Alert, as_nanoseconds
from scanmon.detect.network.history import History
from scanmon.detect.network.incident import Incident
from scanmon.detect.network.joining import joined, same_fault
from scanmon.detect.network.null.known import KnownNull, Mask
from scanmon.detect.network.null.learned import LearnedNull
from scanmon.detect.network.plan import NetworkPlan
from scanmon.detect.network.search import Finding, Search
from scanmon.detect.network.singles import Singles, sign_of
from scanmon.detect.network.terms import Law, gather
from scanmon.stats.jit import Record
from scanmon.stats.regions.family import Vector

ECHO = 0.75  # of a sensor's threshold: what it must reach apart from its region's fault
MOST_FINDINGS = 64  # in one tick; the rest are found in the next


class Watch:
    def __init__(self, plan: NetworkPlan) -> None:
        self._plan, self._layout, self._law = plan, plan.layout, Law.of(plan.settings)
        self.history = History(plan)
        self.null = KnownNull(plan) if plan.settings.baseline else LearnedNull(plan, self.history)
        self._search = Search(plan, self.history, self.null)
        self.incidents: list[Incident] = []
        self.singles = Singles()
        self.ended_at = np.full(len(plan.layout), -(2**63))  # each sensor's last region incident
        self.time = 0  # of the latest reading that was scanned

    def close(self, terms: Record, singles: list[Alert]) -> list[Alert]:
        """Takes a tick's terms, and the alerts that its readings caused for single sensors."""
        self.time = int(terms["time"].max())
        sums = gather(terms, len(self._layout))
        paged, covered = self.singles.signs(self._layout), self._covered()
        levels = self.null.standardise(sums, covered | (paged != 0))
        self.history.append(sums, int(terms["time"].min()))

        alerts = self.singles.outlasting(self._layout, self._law, covered, levels, sums["weight"])
        alerts += self._follow(sums, levels, paged != 0)
        findings = self._find(self._covered() | (paged != 0)) + self._clusters(singles, paged)
        alerts += self._open(findings)
        return alerts + self.settle(singles)

    def settle(self, singles: list[Alert]) -> list[Alert]:
        """Those of the single sensors' alerts that no region's incident stands for."""
        alerts, joining = [], defaultdict(list)
        for alert in singles:
            sensor, is_explained = self._number(alert), False
            if alert.ends_at:
                lasted = as_nanoseconds(alert.ends_at) - as_nanoseconds(alert.detected_at)
                self.null.resume(np.array([sensor]), is_accepted=lasted >= self._plan.relearn_after)
                if alert.sensor in self.singles.paged:
                    self.history.forget(np.array([sensor]))
            elif incident := self._incident_near(sensor, sign_of(alert)):
                is_explained = True
                joining[incident].append(sensor)
            else:
                is_explained = self._is_echo(alert)
            alerts += self.singles.settle(alert, is_explained=is_explained)
        for incident, sensors in joining.items():
            if len(new := np.setdiff1d(sensors, incident.members)):
                incident.grow(new, self.time)
        return alerts

    def _number(self, alert: Alert) -> int:
        return self._layout.number_of[alert.sensor or ""]

    def _is_echo(self, alert: Alert) -> bool:
        """Whether the sensor only fires for a region's fault that is over, or was accepted."""
        sensor = self._number(alert)
        span = alert.window * self._plan.settings.interval.ns
        start = min(as_nanoseconds(alert.starts_at), as_nanoseconds(alert.detected_at) - span)
        reaches_back = start < int(self.ended_at[sensor])
        if not reaches_back and not self.null.has_accepted(sensor):
            return False
        since = sign_of(alert) * self.history.score(sensor, alert.window)
        return since < ECHO * alert.threshold

    def _covered(self, but: Incident | None = None) -> Mask:
        covered = np.zeros(len(self._layout), bool)
        for incident in self.incidents:
            covered[incident.members] |= incident is not but
        return covered

    def _follow(self, sums: Record, levels: Vector, paged: Mask) -> list[Alert]:
        alerts = []
        for incident in list(self.incidents):
            members = incident.members
            members = members if paged[members].all() else members[~paged[members]]
            weight = sums["weight"][members].astype(np.float64)
            if not weight.any():
                continue
            course = levels[members].sum() / math.sqrt(weight.sum())
            skewness = self._law.skew / math.sqrt(weight.sum())
            is_over = incident.is_over(self.time, course, skewness, sums[members])
            incident.review(paged | self._covered(but=incident))
            if is_over or incident.has_lasted(self.time, self._plan.relearn_after):
                alerts.append(incident.resolution(accepted=not is_over))
                self.incidents.remove(incident)
                # What the fault has left in the windows, also around it, must not fire again.
                vicinity = np.flatnonzero(incident.is_near)
                self.history.forget(vicinity)
                self.ended_at[vicinity] = self.time
                self.null.resume(vicinity, is_accepted=not is_over)
        return alerts

    def _find(self, muted: Mask) -> list[Finding]:
        """Disjoint regions that exceed, the clearest first."""
        findings: list[Finding] = []
        windows = self._search.exceeding(muted)
        first = [finding for window in windows if (finding := self._search.clearest(window, muted))]
        for best in sorted(first, key=lambda finding: finding.threshold - finding.score):
            finding = self._search.clearest(best.window, muted) if findings else best
            while finding and len(findings) < MOST_FINDINGS:
                findings.append(self._search.refined(finding, muted))
                muted[findings[-1].members] = True
                finding = self._search.clearest(best.window, muted)
        return findings

    def _clusters(self, singles: list[Alert], paged: Vector) -> list[Finding]:
        """A sensor that fires next to one that is firing shows a fault that spreads.

        This costs no budget, for the region is paged in the sensor's place.
        """
        smallest = self.null.smallest_cluster(int(np.count_nonzero(paged)))
        opening = {
            self._number(alert): alert
            for alert in singles
            if alert.status == "firing" and not self._is_echo(alert)
        }
        if not opening:
            return []
        firing, findings = paged.copy(), []
        firing[list(opening)] = [sign_of(alert) for alert in opening.values()]
        for sign in (1, -1):
            for cluster in self._layout.clusters(np.flatnonzero(firing == sign), smallest):
                if new := [opening[sensor] for sensor in cluster.tolist() if sensor in opening]:
                    alert = max(new, key=lambda alert: alert.score)
                    window = self.history.latest(alert.window)
                    findings.append(Finding(cluster, sign, window, alert.score, alert.threshold))
        return findings

    def _open(self, findings: list[Finding]) -> list[Alert]:
        known = len(self.incidents)
        for finding in joined(self._layout, findings):
            if incident := same_fault(self._layout, finding, self.incidents):
                incident.grow(finding.members, self.time)
                continue
            shift = self.null.shift(finding.window, finding.members)
            incident = Incident.open(self._plan, self.history, finding, self.time, shift)
            self.incidents.append(incident)
        return [incident.alert for incident in self.incidents[known:]]

    def _incident_near(self, sensor: int, sign: int) -> Incident | None:
        for incident in self.incidents:
            if incident.sign == sign and incident.is_near[sensor]:
                return incident
        return None
