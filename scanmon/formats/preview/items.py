"""The items of sample messages, with the `each` that finds them, as flat rows of fields."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

from scanmon.formats.messages.paths import Keys, leaves, spelled
from scanmon.formats.messages.scalars import as_number
from scanmon.formats.tables.words import TIME_NAMES, VALUE_NAMES
from scanmon.formats.times import Instant, WallTime, to_nanoseconds

MOST_ITEMS, _MOST_FIELDS, _DEEPEST = 1000, 500, 4
NAME = ("$name",)
VALUE_KEYS = (*VALUE_NAMES, "v")
_TIME_KEYS = (
    *("sourcetimestamp", *(name for name in TIME_NAMES if name != "lastchanged")),
    *("lastupdated", "receivedat", "clock", "when", "origin", "received"),
)
# What a message says of its way, or of the row before a change.
_INCIDENTAL = {
    *("rx_metadata", "rxInfo", "txInfo", "hotspots", "gateways", "@metadata"),
    *("source", "before", "context", "attributes"),
}
_YEAR_2000, _YEAR_2100 = 946_684_800 * 10**9, 4_102_444_800 * 10**9

Row = dict[Keys, Any]
Fields = dict[Keys, list[Any]]


class Item(NamedTuple):
    content: Any
    around: Row  # the fields of what encloses it

    def own(self) -> Row:
        return {
            keys: content
            for keys, content in islice(leaves(self.content), _MOST_FIELDS)
            if keys and all(keys) and content is not None and not _is_incidental(keys)
        }


def _is_incidental(keys: Keys) -> bool:
    return bool(_INCIDENTAL & set(keys[:-1])) and keys != ("source", "id")


def members(content: Any) -> list[Any]:
    is_batch = isinstance(content, list) and content and isinstance(content[0], dict | list)
    return content[:MOST_ITEMS] if is_batch else [content]


def innermost(items: list[Item]) -> tuple[str, list[Item]]:
    """The path to the readings within the items, if they hold several, and those."""
    path: list[str] = []
    while len(path) < _DEEPEST and (keys := _batch_keys(items, _DEEPEST - len(path))):
        if listed := _listed_by_name(items, keys[:-1]):
            return ".*.".join([*path, f"{spelled(keys[:-1])}.*.*".lstrip(".")]), listed
        items, by_name = _within(items, keys)
        path.append(spelled(keys) + ".*" * by_name)
        if by_name:
            break
    return ".*.".join(path), items


def fields_of(rows: Sequence[Row]) -> Fields:
    """Those of the most items first, and of those the least nested."""
    fields = defaultdict(list)
    for row in rows:
        for keys, content in row.items():
            fields[keys].append(content)
    return dict(sorted(fields.items(), key=lambda field: (-len(field[1]), len(field[0]))))


def named(fields: Fields, names: Sequence[str]) -> Keys | None:
    """The field with the likeliest name, unless others are in more than twice as many items."""
    ranks = {keys: names.index(folded(keys)) for keys in fields if folded(keys) in names}
    most = max((len(fields[keys]) for keys in ranks), default=0)
    return min(ranks, key=lambda keys: (2 * len(fields[keys]) <= most, ranks[keys]), default=None)


def folded(keys: Keys) -> str:
    return re.sub(r"[ _-]", "", keys[-1].lower())


def time_among(fields: Fields) -> Keys | None:
    times = {keys: found for keys, found in fields.items() if is_time(found[0])}
    written = next((keys for keys, found in times.items() if as_number(found[0]) is None), None)
    likely = next((keys for keys in times if re.search("time|date|at$|ms$", folded(keys))), None)
    return named(times, _TIME_KEYS) or written or likely


def is_time(content: Any) -> bool:
    try:
        return (
            isinstance(content, Instant | WallTime)
            or _YEAR_2000 < to_nanoseconds(content) < _YEAR_2100
        )
    except ValueError:
        return False


def has_number(found: list[Any], states: bool = True) -> bool:
    return any(as_number(content, states=states) is not None for content in found)


def _batch_keys(items: list[Item], depth: int) -> Keys | None:
    """The member that holds readings: in an array, or by name and each with its own time."""
    candidates = Counter(
        keys for item in items[:100] for keys in islice(_batches(item.content, ()), 20)
    )
    for keys, _ in candidates.most_common(5):
        holders = [item for item in items[:100] if _member(item.content, keys) is not None]
        inner, by_name = _within(holders, keys)
        fields = fields_of([item.own() for item in inner[:100]])
        direct: Fields = {path: found for path, found in fields.items() if len(path) == 1}
        numbers = {path: found for path, found in fields.items() if has_number(found)}
        if by_name:
            if named(numbers, VALUE_KEYS) in direct and time_among(direct):
                return keys
        elif (numbers and (time_among(fields) or named(fields, VALUE_KEYS))) or (
            depth > 1 and _batch_keys(inner[:20], depth - 1)
        ):
            return keys
    return None


def _listed_by_name(items: list[Item], keys: Keys) -> list[Item]:
    """The items of `{"inlet": [...], "outlet": [...]}`, where every member is such a batch."""
    found: list[Item] = []
    for item in items:
        holder = _member(item.content, keys)
        if type(holder) is not dict:
            continue
        rest = Item(_without(item.content, keys), {}).own() if keys else {}
        for name, batch in islice(holder.items(), MOST_ITEMS - len(found)):
            if members(batch)[0] is batch:
                return []
            around = item.around | rest | {NAME: name}
            found += [Item(member, around) for member in members(batch)[: MOST_ITEMS - len(found)]]
    return found if len({item.around[NAME] for item in found}) > 1 else []


def _batches(content: Any, taken: Keys) -> Iterator[Keys]:
    for key, member in islice(content.items(), _MOST_FIELDS) if type(content) is dict else ():
        if not key or key in _INCIDENTAL or "*" in key or "?" in key:
            continue
        if members(member)[0] is not member:
            yield *taken, key
        elif type(member) is dict and member and len(taken) < 2:
            if all(type(each) is dict for each in member.values()):
                yield *taken, key
            yield from _batches(member, (*taken, key))


def _within(items: list[Item], keys: Keys) -> tuple[list[Item], bool]:
    found: list[Item] = []
    by_name = False
    for item in items:
        if (inner := _member(item.content, keys)) is None:
            found.append(item)
        elif len(found) < MOST_ITEMS:
            rest = Item(_without(item.content, keys), {}).own()
            around = item.around | rest
            by_name = type(inner) is dict
            if by_name:
                pairs = islice(inner.items(), MOST_ITEMS)
                found += [Item(member, around | {NAME: name}) for name, member in pairs]
            else:
                found += [Item(member, around) for member in members(inner)]
    return found[:MOST_ITEMS], by_name


def _member(content: Any, keys: Keys) -> Any:
    for key in keys:
        content = content.get(key) if type(content) is dict else None
    return content


def _without(content: Any, keys: Keys) -> Any:
    return content | {keys[0]: _without(content[keys[0]], keys[1:]) if keys[1:] else {}}
