"""A Protobuf message as plain data, with the names that its schema declares."""

from collections.abc import Callable
from typing import Any

from google.protobuf import json_format, message_factory
from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.message import EncodeError

from scanmon.alert import as_datetime
from scanmon.formats.messages.encodings import logical
from scanmon.formats.messages.encodings.protobuf.extra import parsed, shortest
from scanmon.formats.messages.problems import MAX_DEPTH, Unreadable, too_many_readings
from scanmon.formats.times import Instant

MAX_FIELDS = 1_000_000  # of a message, counting those that it leaves out
MAX_UNPACKED_BYTES = 512 * 2**20

Convert = Callable[[Any], Any]
_WRAPPED = ("Double", "Float", "Int64", "UInt64", "Int32", "UInt32", "Bool", "String", "Bytes")
WRAPPERS = [f"google.protobuf.{kind}Value" for kind in _WRAPPED]
_WELL_KNOWN: dict[str, Convert] = {
    "google.protobuf.Timestamp": lambda time: Instant(time.seconds * 10**9 + time.nanos),
    "google.protobuf.Duration": lambda span: span.seconds + span.nanos / 1e9,
    **dict.fromkeys(WRAPPERS, lambda wrapper: wrapper.value),
    "google.protobuf.FloatValue": lambda wrapper: shortest(wrapper.value),
    "google.type.Date": lambda day: f"{day.year:04}-{day.month:02}-{day.day:02}",
    "google.type.Decimal": lambda number: number.value,
    "confluent.type.Decimal": lambda number: logical.decimal(number.value, number.scale),
}
# These hold any JSON, and read as what they hold.
_HOLDERS = {"google.protobuf.Struct", "google.protobuf.ListValue", "google.protobuf.Value"}


def is_well_known(descriptor: Any) -> bool:
    """Whether it reads as something other than an object of its fields."""
    return descriptor.full_name in _WELL_KNOWN or descriptor.full_name in _HOLDERS


class MessageType:
    """Not thread-safe."""

    def __init__(self, descriptor: Any) -> None:
        self.descriptor = descriptor
        self._name, self._class = descriptor.full_name, message_factory.GetMessageClass(descriptor)
        self._converters: dict[str, Convert] = {}
        self._widest = self._depth = self._fields = 0
        try:
            self._convert = self._converter(descriptor)
        except RecursionError:
            raise Unreadable("bad_schema", "the Protobuf schema is nested too deep") from None

    def decode(self, body: bytes) -> Any:
        # Two bytes can stand for an empty message, which takes up the room of all its fields.
        if len(body) // 2 * (16 + 12 * self._widest) > MAX_UNPACKED_BYTES:
            raise Unreadable("too_large", f"it could unpack to over {MAX_UNPACKED_BYTES >> 20} MiB")
        self._depth = self._fields = 0
        message = parsed(self._class, body, self._name)
        try:
            return self._convert(message)
        except (AttributeError, TypeError):
            raise Unreadable("bad_schema", "a well-known type has other fields") from None

    def encode(self, document: Any) -> bytes:
        """For `simulate`. Raises ValueError for a document that does not fit."""
        try:
            fields = _as_json(document, self.descriptor)
            return json_format.ParseDict(fields, self._class()).SerializeToString()
        except (json_format.ParseError, EncodeError) as error:
            raise ValueError(str(error).partition("\n")[0]) from None

    def _converter(self, descriptor: Any, repeated: bool = False) -> Convert:
        name = descriptor.full_name
        if repeated:
            self._widest = max(self._widest, len(descriptor.fields))
        if known := _WELL_KNOWN.get(name) or self._converters.get(name):
            return known
        # In Protobuf 3 a zero is not sent, so a field that cannot be absent is always read.
        plain: list[str] = []
        others: list[tuple[str, bool, Convert | None]] = []
        size, is_holder = len(descriptor.fields) + 1, name in _HOLDERS

        def convert(message: Any) -> Any:
            self._count(size)
            self._depth += 1
            if self._depth > MAX_DEPTH:
                raise Unreadable("too_deep", f"the message is nested more than {MAX_DEPTH} deep")
            fields = {key: getattr(message, key) for key in plain}
            for key, may_be_absent, change in others:
                if not may_be_absent or message.HasField(key):
                    content = getattr(message, key)
                    fields[key] = change(content) if change else content
            self._depth -= 1
            return next(iter(fields.values()), None) if is_holder else fields

        self._converters[name] = convert  # before its fields, which may be of its own type
        for field in descriptor.fields:
            change = self._field_converter(field, repeated)
            if change or field.has_presence:
                others.append((field.name, field.has_presence, change))
            else:
                plain.append(field.name)
        return convert

    def _field_converter(self, field: Any, repeated: bool) -> Convert | None:
        if field.message_type and field.message_type.GetOptions().map_entry:
            member = self._value_converter(field.message_type.fields_by_name["value"], True)
            return lambda entries: {
                str(key): member(entries[key]) if member else entries[key]
                for key in sorted(self._counted(entries))
            }
        change = self._value_converter(field, repeated or field.is_repeated)
        if field.is_repeated:
            return lambda items: list(
                map(change, self._counted(items)) if change else self._counted(items)
            )
        return change

    def _value_converter(self, field: Any, repeated: bool) -> Convert | None:
        if field.message_type:
            return self._converter(field.message_type, repeated)
        if field.enum_type and field.enum_type.full_name == "google.protobuf.NullValue":
            return lambda _: None
        if field.enum_type:
            names = {value.number: value.name for value in reversed(field.enum_type.values)}
            return lambda number: names.get(number, number)
        return shortest if field.type == FieldDescriptor.TYPE_FLOAT else None

    def _counted(self, items: Any) -> Any:
        self._count(len(items))
        return items

    def _count(self, fields: int) -> None:
        self._fields += fields
        if self._fields > MAX_FIELDS:
            raise too_many_readings()


def _as_json(content: Any, descriptor: Any, field: Any = None) -> Any:
    """Writes a time and a number as the type of their field asks."""
    if isinstance(content, list):
        return [_as_json(item, descriptor, field) for item in content]
    if isinstance(content, dict):
        fields = descriptor.fields_by_name if descriptor else {}
        return {
            key: _as_json(member, fields[key].message_type, fields[key])
            if key in fields
            else member
            for key, member in content.items()
        }
    if isinstance(content, Instant):
        is_text = descriptor or (field and field.type == FieldDescriptor.TYPE_STRING)
        return as_datetime(content).isoformat() if is_text else content // 10**6
    is_whole = field and field.cpp_type <= FieldDescriptor.CPPTYPE_UINT64
    return round(content) if is_whole and isinstance(content, float) else content
