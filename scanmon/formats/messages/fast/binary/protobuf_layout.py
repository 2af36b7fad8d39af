"""A Protobuf type and a monitor's paths to the slots that the scanner goes by."""

from typing import Any, NamedTuple

import numpy as np
from google.protobuf.descriptor import FieldDescriptor as Field

from scanmon.formats.messages.encodings.protobuf.plain import WRAPPERS, is_well_known
from scanmon.formats.messages.fast.binary import protobuf_scanner as scanner
from scanmon.formats.messages.fast.binary.wire import FIXED_32, FIXED_64, SIZED, VARINT
from scanmon.formats.messages.fast.fields import NOWHERE, UNWANTED, Tree
from scanmon.formats.messages.field_paths import FieldPaths
from scanmon.formats.messages.paths import Keys, Path
from scanmon.stats.jit import Record

# Each type's wire type, how it is read, and its bits.
_TYPES = {
    Field.TYPE_DOUBLE: (FIXED_64, scanner.DOUBLE, 64),
    Field.TYPE_FLOAT: (FIXED_32, scanner.FLOAT, 32),
    Field.TYPE_INT32: (VARINT, scanner.SIGNED, 32),
    Field.TYPE_INT64: (VARINT, scanner.SIGNED, 64),
    Field.TYPE_UINT32: (VARINT, scanner.UNSIGNED, 32),
    Field.TYPE_UINT64: (VARINT, scanner.UNSIGNED, 64),
    Field.TYPE_SINT32: (VARINT, scanner.ZIGZAG, 32),
    Field.TYPE_SINT64: (VARINT, scanner.ZIGZAG, 64),
    Field.TYPE_FIXED32: (FIXED_32, scanner.UNSIGNED, 32),
    Field.TYPE_FIXED64: (FIXED_64, scanner.UNSIGNED, 64),
    Field.TYPE_SFIXED32: (FIXED_32, scanner.SIGNED, 32),
    Field.TYPE_SFIXED64: (FIXED_64, scanner.SIGNED, 64),
    Field.TYPE_BOOL: (VARINT, scanner.BOOL, 64),
    Field.TYPE_ENUM: (VARINT, scanner.SIGNED, 32),
    Field.TYPE_STRING: (SIZED, scanner.TEXT, 64),
    Field.TYPE_BYTES: (SIZED, scanner.BYTES, 64),
    Field.TYPE_MESSAGE: (SIZED, scanner.MESSAGE, 64),
    Field.TYPE_GROUP: (SIZED, scanner.REFUSED, 64),
}
_MOST_SLOTS, _DEEPEST = 2000, 16  # a message that goes further is handed over


class Unfit(Exception):
    """The type is for the general reader."""


class Slots(NamedTuple):
    slots: Record  # of SLOT
    items: int  # the slot of `each`, or 0
    has_timestamp: bool
    holders: list[Any]  # for each deciding path, the descriptor that declares its field, if any


def slots_for(descriptor: Any, paths: FieldPaths, tree: Tree, nanos: int) -> Slots:
    """`nanos` is a spare field of the tree."""
    if is_well_known(descriptor) or {"schema", "payload"} <= set(descriptor.fields_by_name):
        raise Unfit
    builder = _Builder(descriptor)
    items = builder.mark_items(paths.each.keys) if paths.each else 0

    def slot_of(path: Path) -> int:
        """An item's own field, or else that of the message."""
        outer = 0 if path.source else builder.find(0, path.keys)
        own = builder.find(items, path.keys) if items and not path.source else 0
        if own and outer and (len(path.keys) > 1 or not builder.slots[own]["has_default"]):
            raise Unfit
        return own or outer

    control = tree.control[0]
    holders = [
        builder.bind_part(slot_of(path), field)
        for path, field in zip(paths.deciding, tree.parts["field"], strict=False)
    ]
    for path, field in zip(paths.values, tree.members, strict=False):
        builder.bind_number(builder.find(items, path.keys), field)
    if paths.exposure:
        builder.bind_number(slot_of(paths.exposure), control["exposure"])
    has_timestamp = builder.bind_time(slot_of(paths.time[0]), control["time"], nanos)
    return Slots(builder.slots, items, has_timestamp, holders)


class _Builder:
    """Slot 0 is the message itself, and as an answer it means that there is no such field."""

    def __init__(self, descriptor: Any) -> None:
        self._fields: list[Any] = [None]
        self._named: dict[tuple[int, str], int] = {}
        self.slots = np.zeros(_MOST_SLOTS, scanner.SLOT)
        self.slots["field"] = UNWANTED
        self._add_fields(0, [descriptor])
        self.slots = self.slots[: len(self._fields)].copy()

    def find(self, slot: int, keys: Keys) -> int:
        for depth, key in enumerate(keys):
            field = self._fields[slot]
            is_plain = self.slots[slot]["kind"] == scanner.MESSAGE and not field.is_repeated
            if depth and (not is_plain or is_well_known(field.message_type)):
                raise Unfit
            if not (slot := self._named.get((slot, key), 0)):
                break
        return slot

    def mark_items(self, keys: Keys) -> int:
        slot = self.find(0, keys)
        if len(keys) > 1 or self.slots[slot]["kind"] != scanner.MESSAGE:
            raise Unfit
        kind = self._fields[slot].message_type
        if not self._fields[slot].is_repeated or kind.GetOptions().map_entry or is_well_known(kind):
            raise Unfit
        self.slots[slot]["kind"] = scanner.ITEMS
        return slot

    def bind_part(self, slot: int, field: int) -> Any:
        if not slot:
            return None
        if self.slots[slot]["field"] != field:  # `where` may ask for the sensor's own field
            self._bind(slot, field)
        self.slots[slot]["is_part"] = True
        return self._fields[slot].containing_type

    def bind_time(self, slot: int, field: int, nanos: int) -> bool:
        """Tells whether it is a Timestamp."""
        if self._type_name(slot) != "google.protobuf.Timestamp":
            self.bind_number(slot, field)
            return False
        self._bind(self._within(slot, "seconds"), field)
        self._bind(self._within(slot, "nanos"), nanos)
        return True

    def bind_number(self, slot: int, field: int) -> None:
        if self._type_name(slot) in WRAPPERS:
            slot = self._within(slot, "value")
        if slot:
            declared = self._fields[slot]
            if (
                declared.is_repeated
                or declared.enum_type
                or self.slots[slot]["kind"] > scanner.TEXT
            ):
                raise Unfit
            self._bind(slot, field)

    def _type_name(self, slot: int) -> str:
        field = self._fields[slot]
        is_single = field and field.message_type and not field.is_repeated
        return field.message_type.full_name if is_single else ""

    def _within(self, slot: int, name: str) -> int:
        inner = self._named.get((slot, name), 0)
        if not self.slots[inner]["has_default"] or self._fields[inner].is_repeated:
            raise Unfit
        return inner

    def _bind(self, slot: int, field: int) -> None:
        """A slot fills one field, and a field has one slot."""
        is_taken = self.slots[slot]["field"] != UNWANTED or field in self.slots["field"]
        if is_taken or field == NOWHERE or self.slots[slot]["kind"] == scanner.ITEMS:
            raise Unfit
        self.slots[slot]["field"] = field

    def _add_fields(self, parent: int, descriptors: list[Any]) -> None:
        """`descriptors` are the types from the message's down to the parent's."""
        oneofs: dict[str, int] = {}
        for field in descriptors[-1].fields:
            if (index := len(self._fields)) == _MOST_SLOTS:
                raise Unfit
            self._fields.append(field)
            self._named[parent, field.name] = index
            slot, oneof = self.slots[index], field.containing_oneof
            slot["wire"], slot["kind"], bits = _TYPES[field.type]
            slot["number"], slot["spare_bits"], slot["parent"] = field.number, 64 - bits, parent
            slot["oneof"] = oneofs.setdefault(oneof.name, index) if oneof else index
            slot["is_repeated"], slot["has_default"] = field.is_repeated, not field.has_presence
            slot["next"] = index + 1
            if slot["kind"] == scanner.MESSAGE:
                if field.message_type in descriptors or len(descriptors) == _DEEPEST:
                    slot["kind"] = scanner.REFUSED
                else:
                    self._add_fields(index, [*descriptors, field.message_type])
        self.slots[parent]["next"] = len(self._fields)
