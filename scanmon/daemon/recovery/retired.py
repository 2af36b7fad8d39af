"""The way back from a change of settings: state that no longer fits is kept, and can return."""

import logging
from collections.abc import Collection

from scanmon.alert import Alert
from scanmon.config.values import DAY
from scanmon.daemon.recovery.loading import Loader
from scanmon.daemon.shards.sharding import ShardKey
from scanmon.daemon.status.live import Status
from scanmon.detect.detector import Detector
from scanmon.detect.plan import Plan
from scanmon.detect.status import DetectorState
from scanmon.detect.transfer.carry_over import (
    carry_over,
    changed_settings,
    what_groups_lose,
    what_is_kept,
)
from scanmon.detect.transfer.hand_over import as_past, joined, selected
from scanmon.state.snapshot import Snapshot
from scanmon.state.store import RETIRED, Store, outline, save

log = logging.getLogger(__name__)


class Retired:
    def __init__(self, store: Store | None, loader: Loader, status: Status) -> None:
        self._store, self._loader, self._problems = store, loader, status.problems

    def keep(self, name: str, snapshot: Snapshot) -> bool:
        """Returns whether that worked. Each set of settings has a name of its own."""
        try:
            if self._store:
                save(self._store, f"{RETIRED}{name}.{snapshot.header.state_key}", snapshot)
        except OSError as error:
            text = f"{snapshot.header.monitor}: its old state cannot be kept ({error})"
            self._problems.event((name, "retired"), text)
            return False
        return True

    def fitted(
        self, key: ShardKey, snapshot: Snapshot, plan: Plan
    ) -> tuple[DetectorState, list[Alert]]:
        """A snapshot's state under this plan, and the alerts that the change causes.

        Raises OSError rather than lose learned baselines that could not be retired.
        """
        state = snapshot.state
        if snapshot.header.state_key == plan.state_key:
            return state, []
        is_kept = self.keep(key.name, snapshot)
        changed = changed_settings(state, plan)
        is_regrouped = plan.groups and "groups" in changed
        carried = carry_over(state, plan, self._newest(key, plan) if is_regrouped else None)
        is_learned = not (state.facts.get("settings") or {}).get("baseline")
        if is_learned and not (is_kept or carried.keeps_sensors):
            raise OSError("what its sensors have learned would be lost with no way back")
        if not (carried.keeps_sensors and carried.keeps_regions):
            revived = self.revived(key, plan, state.slot_of)
            age = state.facts["stream_time"] - revived.facts["stream_time"] if revived else 0
            if revived and (not carried.keeps_sensors or age < DAY):
                return revived, Detector.retire_state(state)
        change = ", ".join(f"`{name}`" for name in changed) or "a setting"
        if not carried.keeps_sensors:
            log.warning("%s: %s has changed, and its sensors start afresh", key, change)
        elif not carried.keeps_regions:
            log.warning("%s: %s has changed, and its regions start afresh", key, change)
        elif carried.lost_groups:
            log.warning(
                "%s: %s has changed: %s", key, change, what_groups_lose(carried.lost_groups)
            )
        else:
            log.info("%s: %s has changed, and %s is kept", key, change, what_is_kept(state, plan))
        return carried.state, carried.alerts

    def revived(self, key: ShardKey, plan: Plan, sensors: Collection[str]) -> DetectorState | None:
        """What was retired with these very settings. A partition's shard gets only `sensors`."""
        if not self._store:
            return None
        names = fitting(self._store, key, plan)
        if key.partition is not None:
            names = [
                name for name in names if f"{name}.".startswith(f"{RETIRED}{key.name}.")
            ] or names
        states = [snapshot.state for name in names if (snapshot := self._loader.load(name))]
        if key.partition is not None:
            states = [selected(state, sensors, plan.groups) for state in states]
        if not any(state.slot_of for state in states):
            return None
        log.info("%s takes up the state that was retired with these settings", key)
        return as_past(states[-1] if plan.network else joined(states, plan.groups)[0], plan)

    def _newest(self, key: ShardKey, plan: Plan) -> DetectorState | None:
        names = fitting(self._store, key, plan) if self._store else []
        whole = f"{RETIRED}{key._replace(partition=None).name}."  # only that one has groups
        found = (self._loader.load(name) for name in names if name.startswith(whole))
        return next((snapshot.state for snapshot in found if snapshot), None)


def fitting(store: Store, key: ShardKey, plan: Plan) -> list[str]:
    """The names of the monitor's retired shards that have this plan's settings, oldest first."""
    names = (name for name in store.shards() if name.startswith(RETIRED + key.prefix))
    return [
        name
        for name in names
        if (found := outline(store, name)) and found.header.state_key == plan.state_key
    ]
