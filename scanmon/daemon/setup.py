"""All that a configuration calls for, made ready before any of it is put to use."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import msgspec

from scanmon.config.outputs import SinkSettings
from scanmon.config.root import Config
from scanmon.detect.plan import Plan
from scanmon.errors import InputError
from scanmon.formats.messages.reader import MessageReader
from scanmon.offline.prepare import prepare
from scanmon.sinks.base import Sink

MakeSinks = Callable[[SinkSettings], Sequence[Sink]]


@dataclass(frozen=True, slots=True)
class Setup:
    config: Config
    plans: list[Plan]
    sinks: list[tuple[SinkSettings | None, Sequence[Sink]]]  # with the settings that made them

    @classmethod
    def of(
        cls, config: Config, sinks: MakeSinks | Sequence[Sink], before: "Setup | None"
    ) -> "Setup":
        """Raises InputError, and changes nothing of `before`, whose sinks are kept if they fit."""
        if before:
            _check_reloadable(before.config, config)
        if not callable(sinks):
            return cls(config, _plans(config), [(None, sinks)])
        spare = list(before.sinks) if before else []
        made: list[tuple[SinkSettings | None, Sequence[Sink]]] = []
        for settings in config.alerts:
            same = [index for index, (old, _) in enumerate(spare) if old == settings]
            made.append(spare.pop(same[0]) if same else (settings, sinks(settings)))
        return cls(config, _plans(config), made)

    @property
    def all_sinks(self) -> list[Sink]:
        return [sink for _, sinks in self.sinks for sink in sinks]


def _plans(config: Config) -> list[Plan]:
    for settings in config.monitors:
        MessageReader(settings, compiled=False)  # which reads the files that `input` names
    return [prepare(settings) for settings in config.monitors]


def _check_reloadable(old: Config, new: Config) -> None:
    changed = [
        f"`{part}.{field.name}`"
        for part in ("kafka", "http", "state")
        if (before := getattr(old, part)) is not None
        for field in msgspec.structs.fields(before)
        if getattr(before, field.name) != getattr(getattr(new, part), field.name, None)
        and field.name not in ("snapshot_every", "split_after", "learn_from")
    ]
    if changed:
        raise InputError(f"a change of {', '.join(changed)} needs a restart")
