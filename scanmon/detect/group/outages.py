"""Makes one incident of the silences that members of a group begin together."""

import msgspec
from msgspec.structs import replace

from scanmon.alert import Alert, as_datetime, as_nanoseconds
from scanmon.detect.alerts import incident_id
from scanmon.detect.group import wording
from scanmon.detect.group.plan import GroupPlan
from scanmon.detect.group.roster import Roster

TOGETHER = 3  # usual gaps, within which last readings count as being at one time
MOST_ENDED = 4  # that a group remembers, for members whose return is noticed late


class Outage(msgspec.Struct):
    alert: Alert
    silent: list[str]  # the members that have not come back
    absorbed: dict[str, Alert] = {}  # their own silences, as far as those have opened
    returned_at: int = 0  # the last of the others
    is_over: bool = False
    excuse: str = ""  # why the last silence to end did so, if no reading ended it


class Outages:
    def __init__(self, plan: GroupPlan, roster: Roster, known: dict[str, list[Outage]]) -> None:
        self._settings, self._roster = plan.settings, roster
        self.known = known  # by group

    def settle(self, group: str, silences: list[Alert], now: int) -> list[Alert]:
        """Takes members' own alerts. `now` is the group's time."""
        outages = self.known.setdefault(group, [])
        opening = [alert for alert in silences if alert.status == "firing"]
        endings = {alert.id: alert for alert in silences if alert.status == "resolved"}
        alerts = self._open(group, outages, opening, endings)
        for ending in endings.values():
            sensor = ending.sensor or ""
            if outage := next((each for each in outages if sensor in each.absorbed), None):
                del outage.absorbed[sensor]
            else:
                alerts.append(_in_group(ending, group))
        for outage in [outage for outage in outages if not outage.is_over]:
            self._note_returns(outage, list(endings.values()))
            if not _is_mostly_back(outage):
                continue
            if outage.silent and now <= _due(outage):
                continue
            alerts.append(_resolution(outage))
            left, outage.absorbed, outage.is_over = list(outage.absorbed.values()), {}, True
            alerts += self._open(group, outages, left, {}, are_left=True)
        ended = [outage for outage in outages if outage.is_over][:-MOST_ENDED]
        self.known[group] = [outage for outage in outages if outage not in ended]
        if not self.known[group]:
            del self.known[group]
        return alerts

    def due(self, group: str) -> list[int]:
        """The times after which `settle` has something to do unasked."""
        outages = (outage for outage in self.known.get(group, ()) if not outage.is_over)
        return [_due(outage) for outage in outages if _is_mostly_back(outage)]

    def _open(
        self,
        group: str,
        outages: list[Outage],
        opening: list[Alert],
        endings: dict[str, Alert],
        are_left: bool = False,
    ) -> list[Alert]:
        alerts, starts = [], {each.sensor or "": as_nanoseconds(each.starts_at) for each in opening}
        for alert in sorted(opening, key=lambda alert: (alert.starts_at, alert.sensor)):
            fitting = (each for each in outages if _stands_for(each, alert, endings.get(alert.id)))
            if (outage := next(fitting, None)) is None:
                members = self._companions(group, alert, starts)
                if len(members) == 1:
                    alerts.append(_in_group(alert, group))
                    continue
                outage = Outage(self._opening(group, alert, members, are_left), members)
                outages.append(outage)
                alerts.append(outage.alert)
            sensor = alert.sensor or ""
            outage.absorbed[sensor] = alert
            if sensor not in (outage.alert.members or ()):
                outage.silent = [*outage.silent, sensor]
                grown = replace(outage.alert, members=[*(outage.alert.members or ()), sensor])
                outage.alert = self._worded(grown)
        return alerts

    def _companions(self, group: str, alert: Alert, starts: dict[str, int]) -> list[str]:
        """The sensor, and then those that stopped at about its time and report about as often."""
        start, gap = as_nanoseconds(alert.starts_at), alert.expected * 1e9
        names, numbers = self._roster.names_in[group], self._roster.numbers_in(group)
        members = self._roster.state.members[["time", "gap", "is_context", "count"]][numbers]
        others = [
            name
            for name, (time, own_gap, is_context, count) in zip(
                names, members.tolist(), strict=True
            )
            if abs(starts.get(name, time) - start) <= TOGETHER * gap
            and (name in starts or (own_gap <= 2 * gap and count > TOGETHER and not is_context))
        ]
        return list(dict.fromkeys([alert.sensor or "", *others]))

    def _opening(self, group: str, alert: Alert, members: list[str], are_left: bool) -> Alert:
        id = incident_id(self._settings.name, group, "outage", alert.id, len(members) * are_left)
        return self._worded(replace(alert, id=id, group=group, members=members))

    def _worded(self, alert: Alert) -> Alert:
        return replace(alert, summary=wording.outage(alert, self._settings.timezone))

    def _note_returns(self, outage: Outage, endings: list[Alert]) -> None:
        """A companion may come back before its own silence has opened."""
        ends = {each.sensor: each for each in endings}
        since = as_nanoseconds(outage.alert.starts_at) + TOGETHER * outage.alert.expected * 1e9
        silent = []
        for name in outage.silent:
            is_known = name in self._roster.members.slot_of
            has_reported = is_known and int(self._roster.member(name)["time"]) > since
            if name in outage.absorbed or (is_known and not has_reported and name not in ends):
                silent.append(name)
            elif name in ends:
                time = as_nanoseconds(ends[name].ends_at or ends[name].starts_at)
                outage.returned_at = max(outage.returned_at, time)
                outage.excuse = "" if has_reported else ends[name].summary
        outage.silent = silent


def _wait(alert: Alert) -> int:
    """How long a silence must be to be paged."""
    return round(alert.threshold * alert.expected * 1e9)


def _is_mostly_back(outage: Outage) -> bool:
    return 2 * len(outage.silent) < len(outage.alert.members or ())


def _due(outage: Outage) -> int:
    """Those that are still silent then are paged for themselves."""
    return outage.returned_at + _wait(outage.alert)


def _stands_for(outage: Outage, alert: Alert, ending: Alert | None) -> bool:
    apart = (alert.starts_at - outage.alert.starts_at).total_seconds()
    if abs(apart) > TOGETHER * max(alert.expected, outage.alert.expected):
        return False
    if not outage.is_over:
        return True
    ends_at = ending and ending.ends_at
    return bool(ends_at and as_nanoseconds(ends_at) <= outage.returned_at + _wait(alert))


def _in_group(alert: Alert, group: str) -> Alert:
    return replace(alert, group=group, members=[alert.sensor or ""])


def _resolution(outage: Outage) -> Alert:
    alert = outage.alert
    ends_at = max(as_datetime(outage.returned_at), alert.detected_at)
    seconds = (ends_at - alert.starts_at).total_seconds()
    gaps = seconds / alert.expected
    alert = replace(
        alert, status="resolved", ends_at=ends_at, window=round(gaps), observed=seconds, score=gaps
    )
    if outage.excuse:
        return replace(alert, summary=outage.excuse + wording.involved(alert.members or []))
    return replace(alert, summary=wording.outage_ends(alert, len(outage.silent)))
