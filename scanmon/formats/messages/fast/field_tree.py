"""A monitor's settings to the tree that a scanner fills in."""

from collections.abc import Sequence

import numpy as np

from scanmon.config.input import InputSettings, as_list
from scanmon.config.patterns import is_pattern
from scanmon.formats.messages.fast.fields import (
    CONTROL,
    FIELD,
    HEADERS,
    KEY,
    MOST_MEMBERS,
    NOWHERE,
    PART,
    ROOT,
    SERIES,
    UNWANTED,
    Tree,
)
from scanmon.formats.messages.fast.text import packed
from scanmon.formats.messages.field_paths import FieldPaths
from scanmon.formats.messages.general import GeneralReader
from scanmon.formats.messages.paths import Keys, Path
from scanmon.formats.times import UNITS


def can_scan(settings: InputSettings, paths: FieldPaths) -> bool:
    is_protobuf = settings.format == "protobuf"
    is_text = settings.format in ("json", "line_protocol", "number") and not settings.registry
    if not (is_text or is_protobuf):
        return False
    if paths.positional or len(paths.time) > 1:
        return False
    decoded = list(map(Path, settings.decode))
    nesting = [*decoded, *filter(None, [paths.each])]
    if len(decoded) > 1 or any(p.source or p.has_pattern for p in nesting):
        return False
    if nesting and settings.format != "json" and (decoded or not is_protobuf):
        return False
    inherited = [*paths.deciding, *paths.time, *filter(None, [paths.exposure])]
    if paths.each and {p.keys for p in paths.values} & {p.keys for p in inherited}:
        return False
    if not all(p.written.isprintable() and "\ufffd" not in p.written for p in paths.all + nesting):
        return False
    naming = paths.deciding
    time = [path for path in paths.time if path.source != "$timestamp"]
    numbers = [*paths.values, *filter(None, [paths.exposure])]
    if any(p.source for p in numbers + time) or any(p.source == "$timestamp" for p in naming):
        return False
    patterns = [path for path in paths.values if path.has_pattern]
    if patterns and (len(paths.values) > 1 or any(map(is_pattern, patterns[0].keys[:-1]))):
        return False
    if len({paths.label(path.keys) for path in paths.values}) < len(paths.values):
        return False
    if is_protobuf:
        return not patterns
    if settings.format == "number":
        return not patterns and all(path.source for path in naming) and not time
    if settings.format == "line_protocol":
        numbers += [path for path in time if path.keys != ("timestamp",)]
        return all(p.source or p.keys[0] in ("name", "tags") for p in naming) and all(
            len(path.keys) == 2 and path.keys[0] == "fields" for path in numbers
        )
    return True


def build_tree(settings: InputSettings, general: GeneralReader) -> Tree:
    paths = general.paths
    lines, is_protobuf = settings.format == "line_protocol", settings.format == "protobuf"
    builder = _TreeBuilder()
    control = np.zeros(1, CONTROL)

    def part(path: Path, presence_only: bool = False) -> tuple[int, bool]:
        if lines and not path.source:
            return NOWHERE, False  # it is found in the series
        return builder.field(path), presence_only and not (path.source or is_protobuf)

    parts = [part(Path(path), "*" in as_list(wanted)) for path, wanted in settings.where.items()]
    parts += [part(path) for path in paths.deciding[len(parts) :]]
    parts += [(SERIES, False)] * (lines or is_protobuf)
    values = [builder.field(path) for path in paths.values if not path.has_pattern]
    if paths.values and not values:
        control["pattern"] = builder.descend(ROOT, paths.values[0].keys[:-1])
    control["time"] = builder.field(paths.time[0])
    control["exposure"] = builder.field(paths.exposure) if paths.exposure else NOWHERE
    control["each"] = builder.field(paths.each) if paths.each else NOWHERE
    if lines:
        control["line_fields"] = builder.descend(ROOT, ("fields",))
        control["line_time"] = builder.descend(ROOT, ("timestamp",))
    elif is_protobuf:
        control["nanos"] = builder.descend(UNWANTED, ("nanos",))
    elif settings.format == "number":
        control["is_bare"], control["bare"] = True, builder.descend(ROOT, ("value",))
    else:
        control["schema"] = builder.descend(ROOT, ("schema",))
        control["payload"] = builder.descend(ROOT, ("payload",))
    control["named"], control["parts"], control["values"] = builder.count, len(parts), len(values)
    control["time_scale"] = UNITS.get(paths.time_unit, 0)
    control["is_events"] = not paths.values
    members = np.array(values + [NOWHERE] * MOST_MEMBERS, np.int64)
    parts += [(control[0][name], False) for name in ("time", "exposure")]
    return Tree(control, *builder.arrays(MOST_MEMBERS + len(parts)), np.array(parts, PART), members)


def tree_of(wanted: Sequence[Keys], refused: Sequence[Keys]) -> tuple[Tree, list[int]]:
    """A tree that only finds fields, and their places in it. One that is `refused` fails a scan."""
    builder = _TreeBuilder()
    places = [builder.descend(ROOT, keys) for keys in wanted]
    builder.handing_over |= {builder.descend(ROOT, keys) for keys in refused}
    control = np.zeros(1, CONTROL)
    control["named"] = builder.count
    return Tree(control, *builder.arrays(0), np.zeros(0, PART), np.zeros(0, np.int64)), places


class _TreeBuilder:
    def __init__(self) -> None:
        self._children: dict[tuple[int, str], int] = {}
        self.handing_over: set[int] = set()

    @property
    def count(self) -> int:
        return ROOT + 1 + len(self._children)

    def field(self, path: Path) -> int:
        if path.source == "$header":
            return self._child(HEADERS, ".".join(path.keys))
        if path.source:
            return KEY if path.source == "$key" else NOWHERE
        return self.descend(ROOT, path.keys)

    def descend(self, index: int, keys: Keys) -> int:
        for depth, key in enumerate(keys):
            # The general reader takes a member named "a.b" for the path a.b too.
            for stop in range(depth + 2, len(keys) + 1):
                self.handing_over.add(self._child(index, ".".join(keys[depth:stop])))
            index = self._child(index, key)
        return index

    def arrays(self, spare: int) -> tuple[np.ndarray, np.ndarray]:
        fields = np.zeros(self.count + spare, FIELD)
        names = bytearray()
        for (parent, name), index in reversed(self._children.items()):
            field, encoded = fields[index], name.encode()
            field["name_word"] = packed(encoded.ljust(8, b"\0"))
            field["name_start"], field["name_size"] = len(names), len(encoded)
            field["parent"], field["sibling"] = parent, fields[parent]["child"]
            field["hands_over"] = index in self.handing_over
            fields[parent]["child"] = index
            names += encoded
        return fields, np.array(names, np.uint8)

    def _child(self, parent: int, name: str) -> int:
        return self._children.setdefault((parent, name), self.count)
