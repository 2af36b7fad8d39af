"""A short way through the general reader, for items that are like one that it has read before."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from scanmon.formats.messages.extracted import Row
from scanmon.formats.messages.field_paths import FieldPaths
from scanmon.formats.messages.general import GeneralReader, Outcome, Reading
from scanmon.formats.messages.items import Item, Surroundings, items_of
from scanmon.formats.messages.paths import find
from scanmon.formats.messages.problems import MAX_NAME, MAX_READINGS, Unreadable
from scanmon.formats.records import Message

_NUMBERS = (float, int, bool)
_MOST_VALUES = 200  # of an item that is remembered


def can_repeat(paths: FieldPaths) -> bool:
    """With one or several listed values, or with the members of one object."""
    if not paths.values or paths.exposure or any(path.source for path in paths.values):
        return False
    first, *others = paths.values
    is_last = not others and first.steps()[0][0] == first.keys[:-1]
    return is_last or not any(path.has_pattern for path in paths.values)


class Repeats:
    """Remembers the sensors that the fields which name and select an item have led to.

    It decides nothing itself: a new or an odd item goes to the general reader.
    """

    def __init__(self, general: GeneralReader, code_of: Callable[[str], int], most: int) -> None:
        self._general, self._code_of, self._most = general, code_of, most
        self._codes: dict[tuple[Any, ...], list[int]] = {}
        paths = general.paths
        self._deciding = paths.deciding
        looked_up = [*self._deciding, *paths.time]
        # Where all of these are the document's own members, it needs no surroundings.
        self._is_flat = not paths.each and all(len(p.keys) == 1 and not p.source for p in looked_up)
        self._is_flat &= len(paths.time) == 1
        self._members = [path.keys[0] for path in looked_up] if self._is_flat else []
        self._values = [path.keys for path in paths.values]
        self._holder = self._values[0][:-1] if paths.values[0].has_pattern else None
        [first, *nested], *others = self._values
        self._only = None if nested or others or self._holder is not None else first

    def forget_codes(self) -> None:
        self._codes.clear()

    def read(self, message: Message, row: int, rows: list[Row]) -> list[Outcome]:
        """Adds the readings to `rows`, and returns what became of the rest."""
        general, before = self._general, len(rows)
        try:
            documents = general.decoder.documents(message)
            if self._is_flat and 0 < len(documents) * _MOST_VALUES <= MAX_READINGS:
                for document in documents:
                    if not self._repeated(document, None, message, row, rows):
                        del rows[before:]
                        break
                else:
                    return []
            items = items_of(message, documents, general.decoder, general.paths)
        except Unreadable as problem:
            return [problem.with_traceback(None)]
        # Only the general reader tells whether a message holds too many values.
        if not items or (general.paths.several and not self._are_few(items)):
            return self._added(general.read_items(items), row, rows)
        others: list[Outcome] = []
        for item in items:
            if not self._repeated(*item, message, row, rows):
                outcomes = general.read_items([item])
                others += self._added(outcomes, row, rows)
                self._remember(item, outcomes)
        return others

    def _are_few(self, items: list[Item]) -> bool:
        if self._holder is None:
            return len(items) * len(self._values) <= MAX_READINGS
        holders = (find(content, self._holder) for content, _ in items)
        is_plain = all(type(holder) is dict and len(holder) <= _MOST_VALUES for holder in holders)
        return is_plain and len(items) * _MOST_VALUES <= MAX_READINGS

    def _repeated(
        self, content: Any, around: Surroundings | None, message: Message, row: int, rows: list[Row]
    ) -> bool:
        if type(content) is not dict:
            return False
        try:
            if around and not self._is_flat:
                fields = [around.field(path, content) for path in self._deciding]
                time = self._general.time(content, around)
            else:
                fields = [*map(content.get, self._members)]
                time = self._general.time_from(fields.pop(), message.timestamp)
            if self._only is not None:
                value: Any = content.get(self._only)
                [code] = self._codes[(*fields, *map(type, fields))]
                if is_number := type(value) in _NUMBERS and -1e300 < value < 1e300:
                    rows.append((row, code, time, value, 1.0))
                return is_number
            key, values = self._key_and_values(fields, content)
            codes = self._codes[key]
        except (Unreadable, KeyError, TypeError):
            return False
        for value in values:
            if type(value) not in _NUMBERS or not -1e300 < value < 1e300:
                return False
        for code, value in zip(codes, values, strict=True):
            rows.append((row, code, time, value, 1.0))
        return True

    def _key_and_values(self, fields: list[Any], content: Any) -> tuple[tuple[Any, ...], list[Any]]:
        """The key has the fields' types too, since 1, 1.0 and True are equal but name others."""
        if self._holder is None:
            values = self._values
            found = (
                [find(content, values[0])]
                if len(values) == 1
                else [find(content, keys) for keys in values]
            )
            return (*fields, *map(type, fields)), found
        holder = find(content, self._holder)
        if type(holder) is not dict or len(holder) > _MOST_VALUES:
            raise TypeError
        return (*fields, *map(type, fields), *holder), list(holder.values())

    def _remember(self, item: Item, outcomes: list[Outcome]) -> None:
        content, around = item
        readings = [outcome for outcome in outcomes if isinstance(outcome, Reading)]
        if type(content) is not dict or not 0 < len(readings) == len(outcomes) <= _MOST_VALUES:
            return
        if len(self._codes) >= self._most:
            self._codes.clear()
        with suppress(TypeError):  # an object of tags is no key
            fields = [around.field(path, content) for path in self._deciding]
            if self._is_flat:
                fields = list(map(content.get, self._members[:-1]))
            key, values = self._key_and_values(fields, content)
            is_small = (
                sum(len(part) for part in key if isinstance(part, str | bytes)) < 4 * MAX_NAME
            )
            if is_small and float not in key and values == [reading.value for reading in readings]:
                self._codes[key] = [self._code_of(reading.sensor) for reading in readings]

    def _added(self, outcomes: list[Outcome], row: int, rows: list[Row]) -> list[Outcome]:
        rows += [(row, self._code_of(x[0]), *x[1:]) for x in outcomes if isinstance(x, Reading)]
        return [outcome for outcome in outcomes if not isinstance(outcome, Reading)]
