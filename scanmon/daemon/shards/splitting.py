"""Splits the shard of a whole topic into one for each partition, once its keys have settled."""

import logging
import math
import time
from collections import defaultdict

from msgspec.structs import replace

from scanmon.daemon.shards.shard import Shard
from scanmon.daemon.shards.sharding import may_be_split, stored_of
from scanmon.daemon.status.past_incidents import packed, unpacked
from scanmon.detect.intake.expiry import FEWEST_TO_STAY
from scanmon.detect.transfer.hand_over import selected
from scanmon.state.snapshot import Snapshot
from scanmon.state.store import Store, save

log = logging.getLogger(__name__)

UNHEARD_AWAITED_FOR = 86400.0


def is_to_be_split(shard: Shard, store: Store) -> bool:
    """Sooner or later, as far as the settings and the keys so far say."""
    settings, keying = shard.detector.plan.settings, shard.reader.keying
    if shard.key.partition is not None or shard.topic.partition_count == 1:
        return False
    if settings.sharding != "auto":
        return may_be_split(settings)
    is_keyed = (keying.keyed_at or 0) >= (keying.unkeyed_at or 0)
    return may_be_split(settings) and store.shared and is_keyed


def settled_partitions(shard: Shard, split_after: float) -> dict[str, int] | None:
    """Each sensor's partition, or None while that may still change."""
    keying, now = shard.reader.keying, time.time()
    doubts = [keying.moved_at]
    if shard.detector.plan.settings.sharding == "auto":
        doubts += [keying.unkeyed_at, None if keying.keyed_at else now]
    settled_at = max(filter(None, doubts), default=-math.inf) + split_after
    if not shard.is_settled or not shard.is_caught_up or now <= settled_at:
        return None
    if keying.watched_since < settled_at:  # a producer may have learned of new partitions late
        keying.watch_anew()
    state, heard = shard.snapshot().state, keying.partitions()
    timing = state.arrays["gate"]
    is_expected = ((timing["readings"] >= FEWEST_TO_STAY) & ~timing["silent"]).tolist()
    is_awaited = (is_expected[slot] and name not in heard for name, slot in state.slot_of.items())
    if now - keying.watched_since < UNHEARD_AWAITED_FOR and any(is_awaited):
        return None
    known = keying.last_known()
    return {name: known.get(name, 0) for name in state.slot_of}


def split(shard: Shard, partitions: dict[str, int], store: Store) -> None:
    """Only the last step, the removal of the whole, makes the parts count."""
    whole, sensors = shard.snapshot(), defaultdict(list)
    for name, number in partitions.items():
        sensors[number].append(name)
    names = [shard.key._replace(partition=number).name for _, number in shard.topic.partitions]
    past = defaultdict(list)
    for incident in unpacked(whole.header.past_incidents):
        past[partitions.get(incident.alert.sensor or "", 0)].append(incident)
    for number, name in enumerate(names):
        undelivered = {
            sink: [alert for alert in alerts if partitions.get(alert.sensor or "", 0) == number]
            for sink, alerts in whole.header.undelivered.items()
        }
        offsets = {number: whole.header.offsets[number]}
        header = replace(whole.header, offsets=offsets, undelivered=undelivered, keys_moved_at=None)
        header = replace(header, past_incidents=packed(past[number]))
        save(store, name, Snapshot(header, selected(whole.state, sensors[number])))
    stale = set(stored_of(shard.detector.plan.settings, store.shards())) - {*names, shard.name}
    for name in (*stale, shard.name):
        store.remove(name)
    log.info("%s: each sensor keeps to one partition, so each partition is a shard", shard.monitor)
