"""Takes a state through a change of the settings that shape it, and keeps what still applies."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from scanmon.alert import Alert
from scanmon.config.convert import convert
from scanmon.config.monitor import MonitorSettings
from scanmon.detect import history
from scanmon.detect.detector import Detector
from scanmon.detect.network import Network
from scanmon.detect.network.network import Facts
from scanmon.detect.network.singles import Singles
from scanmon.detect.past import Past
from scanmon.detect.plan import SCANNER, Plan
from scanmon.detect.stated.mutes import Mutes
from scanmon.detect.status import DetectorState
from scanmon.detect.transfer import group_incidents, group_learning
from scanmon.detect.wording import printable
from scanmon.errors import InputError


class CarriedOver(NamedTuple):
    state: DetectorState  # for the new plan
    alerts: list[Alert]  # for the incidents that cannot go on as they were
    keeps_sensors: bool  # what was learned of each
    keeps_regions: bool  # what a network has learned of them; True where there is none to lose
    lost_groups: Sequence[str] = ()  # whose members must learn of their peers afresh


def carry_over(
    state: DetectorState, plan: Plan, earlier: DetectorState | None = None
) -> CarriedOver:
    """`state` is left as it is, though the result may share arrays with it.

    `earlier` was set aside with the new settings. It gives back the groups that it knows better.
    """
    old, new = _stored_settings(state), plan.settings
    altered = set() if old is None else _altered(state, old, new)
    if old is None or altered is None:
        nothing = Detector(plan).export()
        nothing.facts.update(Mutes.of(state.facts).as_facts())
        return CarriedOver(nothing, Detector.retire_state(state), False, state.network is None)

    before = Detector.retire_state(state)
    sources = group_learning.carried(state, old, plan.groups, altered, earlier)
    kept = sources[0][1] if sources else {}
    lost = [group for group in state.members if group not in kept]
    state = group_incidents.dissolved(state, kept, plan.groups)[0]
    adopted = _adopted(state, old, plan)
    stored = plan.completed(state.arrays)
    arrays = {name: stored[name] for name in plan.layout if not name.startswith(SCANNER)}
    arrays["history"] = history.for_window(
        arrays["history"], old.longest_window, new.longest_window
    )
    for name, row in plan.scanner.layout.items():
        shape = (len(state.facts["names"]), *row.shape)
        arrays[SCANNER + name] = np.zeros(shape, row.base) if adopted is None else adopted[name]
    _clear(arrays, [slot for name, slot in state.slot_of.items() if name in altered])

    def lasts(kind: str, sensor: str | None) -> bool:
        is_kept = sensor not in altered and (adopted is not None or kind == "limit")
        return is_kept or kind == "silence"

    firing = [alert for alert in state.firing if lasts(alert.kind, alert.sensor)]
    withheld = state.facts.get("withheld", [])
    withheld = [each for each in withheld if lasts(each["alert"]["kind"], each["alert"]["sensor"])]
    network, keeps_regions = _network(state, old, plan, adopted is not None)
    facts = state.facts | {"settings": plan.shaping, "firing": msgspec.to_builtins(firing)}
    carried = DetectorState(facts | {"withheld": withheld}, arrays).with_parts(network)
    if plan.groups:
        carried = carried.with_parts(groups=group_learning.gathered(sources, plan.groups))
        carried = group_incidents.enrolled(carried, plan.groups)

    # The sinks are told the difference between what they knew to be open, and what now is.
    after = {alert.id for alert in Detector.retire_state(carried)}
    alerts = [alert for alert in before if alert.id not in after]
    newly_open = after - {alert.id for alert in before}
    opened = [*carried.firing, *group_incidents.firing(carried)]
    alerts += [alert for alert in opened if alert.id in newly_open]
    past = Past.of(carried)
    goes_on = {alert.id for alert in (*opened, *group_incidents.held(carried))}
    past.unannounced = {
        id: incident
        for id, incident in past.unannounced.items()
        if id in goes_on or (keeps_regions and incident.alert.kind == "region")
    }
    carried.facts["past"] = msgspec.to_builtins(past)
    return CarriedOver(carried, alerts, adopted is not None, keeps_regions, lost)


def changed_settings(state: DetectorState, plan: Plan) -> list[str]:
    """Empty for a state from before they were stored."""
    stored = state.facts.get("settings") or {}
    return [key for key, value in stored.items() if plan.shaping.get(key, value) != value]


def what_is_kept(state: DetectorState, plan: Plan) -> str:
    """In words, where `carry_over` keeps the sensors and the regions."""
    old = _stored_settings(state)
    if (
        old
        and len({each.counter for each in (*old.with_variants, *plan.settings.with_variants)}) > 1
    ):
        return "all that was learned, except by sensors whose readings now count something else,"
    return "all that was learned"


def what_groups_lose(groups: Sequence[str]) -> str:
    more = f" and {len(groups) - 3:,} more" if len(groups) > 3 else ""
    names = ", ".join(map(printable, sorted(groups)[:3])) + more
    return f"each sensor keeps its own baseline, but not what it learned of its peers in {names}"


def _stored_settings(state: DetectorState) -> MonitorSettings | None:
    stored = state.facts.get("settings") or {}
    try:
        keys = {key: value for key, value in stored.items() if key not in ("network", "groups")}
        return convert({"name": "stored", **keys}, MonitorSettings)
    except InputError:
        return None


def _altered(state: DetectorState, old: MonitorSettings, new: MonitorSettings) -> set[str] | None:
    """The sensors whose readings now mean something else. None if the whole state is lost."""
    pairs = ((before, after) for before in _by_counter(old) for after in _by_counter(new))
    agreements = {_readings_mean_the_same(*pair) for pair in pairs}
    if len(agreements) == 1:
        return set() if agreements.pop() else None
    names = state.slot_of
    altered = {n for n in names if not _readings_mean_the_same(old.of_sensor(n), new.of_sensor(n))}
    return None if altered and (state.network or len(altered) == len(names)) else altered


def _by_counter(settings: MonitorSettings) -> list[MonitorSettings]:
    return list({each.counter: each for each in settings.with_variants}.values())


def _clear(arrays: dict[str, NDArray[Any]], slots: list[int]) -> None:
    """These sensors keep only what is known of their readings' times."""
    for name in arrays.keys() - {"gate", "queues"} if slots else ():
        arrays[name] = arrays[name].copy()
        arrays[name][slots] = np.zeros((), arrays[name].dtype)


def _readings_mean_the_same(old: MonitorSettings, new: MonitorSettings) -> bool:
    is_per_interval = new.counter or new.family == "events"
    same_kind = (old.family, old.counter) == (new.family, new.counter)
    return same_kind and (old.interval == new.interval or not is_per_interval)


def _adopted(
    state: DetectorState, old: MonitorSettings, plan: Plan
) -> dict[str, NDArray[Any]] | None:
    if (old.baseline is None) != (plan.settings.baseline is None):
        return None  # the arrays are another scanner's
    own = (name for name in state.arrays if name.startswith(SCANNER))
    return plan.scanner.adopt({n.removeprefix(SCANNER): state.arrays[n] for n in own}, old)


def _network(
    state: DetectorState, old: MonitorSettings, plan: Plan, keeps_sensors: bool
) -> tuple[DetectorState | None, bool]:
    """The new network's state, and whether the regions have lost nothing."""
    stored, new = state.network, plan.settings
    if stored is None or plan.network is None:
        return None, stored is None
    same_ticks = (old.interval, old.longest_window) == (new.interval, new.longest_window)
    if keeps_sensors and same_ticks and state.facts["settings"]["network"] == plan.network.key:
        return stored, True
    if not keeps_sensors:
        return None, False
    # A sensor whose incident a region stood for is paged only if no new region takes it up.
    singles = msgspec.convert(stored.facts, Facts, str_keys=True).singles
    placed = plan.network.layout.number_of
    kept = Singles(
        [held for held in singles.held if held.alert.sensor in placed],
        {name: each for name, each in singles.absorbed.items() if name in placed},
        {name: sign for name, sign in singles.paged.items() if name in placed},
    )
    fresh = Network(plan.network).export()
    return fresh._replace(facts=fresh.facts | {"singles": msgspec.to_builtins(kept)}), False
