"""What birth messages have declared: each metric's name, alias and type."""

from collections.abc import Iterator
from typing import Any, NamedTuple

# A record's timestamp and its payload's, which breaks a tie.
When = tuple[int, int]
_KEPT = 64  # births of one source


class Birth(NamedTuple):
    when: When
    session: int | None  # the `bdSeq` of an edge node, which its death must repeat
    names: dict[int, str]  # by alias
    types: dict[str, int]  # by name


class Births:
    """By source. It forgets those that were born longest ago to stay within `most` metrics."""

    def __init__(self, most: int) -> None:
        # Across partitions a birth may be read before the data that precedes it.
        self.by_time = False
        self._most, self._size = most, 0
        self._births: dict[str, list[Birth]] = {}
        self._devices: dict[str, dict[str, None]] = {}  # by edge node

    def add(self, source: str, birth: Birth) -> None:
        births = [earlier for earlier in self._forget(source) if earlier.when != birth.when]
        if births and birth[2:] == births[-1][2:]:  # as after most reconnections
            birth = birth._replace(names=births[-1].names, types=births[-1].types)
        births.append(birth)
        births = sorted(births, key=lambda b: b.when)[-_KEPT:] if self.by_time else births[-1:]
        self._births[source] = births
        self._size += _size(births)
        if source.count("/") == 2:
            self._devices.setdefault(source.rpartition("/")[0], {})[source] = None
        while self._size > self._most and len(self._births) > 1:
            self._forget(next(iter(self._births)))

    def find(self, source: str, when: When) -> Birth | None:
        births = self._births.get(source)
        if not births or not self.by_time or births[-1].when <= when:
            return births[-1] if births else None
        earliest = births[0] if births[0].when[0] <= when[0] else None
        return next((birth for birth in reversed(births) if birth.when <= when), earliest)

    def all_of(self, source: str) -> list[Birth] | None:
        """The latest last. It is the same list until the source is born again."""
        return self._births.get(source)

    def with_devices(self, source: str) -> Iterator[str]:
        yield source
        yield from self._devices.get(source, ())

    def export(self) -> dict[str, Any]:
        """As JSON can hold it. A birth that declares the same as the one before omits that."""
        exported: dict[str, Any] = {source: [] for source in self._births}
        for source, births in self._births.items():
            for before, birth in zip([None, *births], births, strict=False):
                entry: dict[str, Any] = {"when": birth.when, "session": birth.session}
                if not before or birth.types is not before.types:
                    entry |= {"names": list(birth.names.items()), "types": birth.types}
                exported[source].append(entry)
        return exported

    def restore(self, exported: dict[str, Any]) -> None:
        by_time, self.by_time = self.by_time, True  # keeps them all
        for source, entries in exported.items():
            for entry in entries:
                if "types" in entry:
                    declared = dict(entry["names"]), entry["types"]
                self.add(source, Birth(tuple(entry["when"]), entry["session"], *declared))
        self.by_time = by_time

    def _forget(self, source: str) -> list[Birth]:
        births, node = self._births.pop(source, []), source.rpartition("/")[0]
        self._size -= _size(births)
        self._devices.get(node, {}).pop(source, None)
        if not self._devices.get(node, True):
            del self._devices[node]
        return births


def _size(births: list[Birth]) -> int:
    return sum(
        {id(birth.types): len(birth.types) + len(birth.names) + 1 for birth in births}.values()
    )
