"""What a start or a reload with these settings would do to the state that is stored."""

from collections.abc import Sequence

from scanmon.daemon.recovery.retired import fitting
from scanmon.daemon.shards.sharding import stored_of, whole_of
from scanmon.detect.plan import Plan
from scanmon.detect.transfer.carry_over import (
    carry_over,
    changed_settings,
    what_groups_lose,
    what_is_kept,
)
from scanmon.detect.transfer.group_learning import lasting
from scanmon.state.snapshot import Snapshot
from scanmon.state.store import RETIRED, Store, outline

_WAY_BACK = "The old state is retired, and comes back if the old settings do."


def forecast(store: Store, plans: Sequence[Plan]) -> list[str]:
    """A line for each monitor whose state would change."""
    stored, lines = store.shards(), []
    for plan in plans:
        found = filter(None, (outline(store, name) for name in stored_of(plan.settings, stored)))
        if changed := next((s for s in found if s.header.state_key != plan.state_key), None):
            lines.append(f"{plan.settings.name}: {_effect(store, changed, plan)}")
    known = (RETIRED, *(whole_of(plan.settings).prefix for plan in plans))
    for orphan in filter(None, (outline(store, n) for n in stored if not n.startswith(known))):
        lines.append(
            f"{orphan.header.monitor}: it no longer watches {orphan.header.topic}, so its "
            f"incidents would resolve. {_WAY_BACK}"
        )
    return list(dict.fromkeys(lines))


def _effect(store: Store, stored: Snapshot, plan: Plan) -> str:
    no_sensors: dict[str, list[object]] = {"names": [], "free": [], "firing": []}
    empty = stored.state._replace(facts=stored.state.facts | no_sensors | {"groups": None})
    carried = carry_over(empty, plan)
    lost = stored.state.members.keys() - lasting(stored.state, plan.groups).keys()
    names = ", ".join(f"`{name}`" for name in changed_settings(stored.state, plan))
    change = f"{names or 'a setting that shapes its state'} has changed"
    if carried.keeps_sensors and lost:
        return f"{change}: {what_groups_lose(list(lost))}. {_WAY_BACK}"
    if carried.keeps_sensors and carried.keeps_regions:
        return f"{change}, and {what_is_kept(stored.state, plan)} would be kept."
    if carried.keeps_sensors:
        return f"{change}: what its regions learned would be lost, but no more. {_WAY_BACK}"
    if fitting(store, whole_of(plan.settings), plan):
        return f"{change}: it would go back to the state that was retired with these settings."
    return f"{change}: what its sensors learned would be lost. {_WAY_BACK}"
