"""How a monitor's messages are wrapped: by `decode`, and in the envelopes that it has seen."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from scanmon.config.input import InputSettings
from scanmon.config.patterns import is_pattern
from scanmon.formats.messages.encodings import connect, logical
from scanmon.formats.messages.encodings.json_text import decode_json
from scanmon.formats.messages.fast.field_tree import tree_of
from scanmon.formats.messages.fast.unwrapping import (
    BASE64,
    CONVERSION,
    DECIMAL,
    JSON,
    MOST_GROWTH,
    WALL_TIME,
    Wrapping,
    unwrap,
)
from scanmon.formats.messages.general import GeneralReader
from scanmon.formats.messages.paths import Keys, Path
from scanmon.formats.messages.problems import Unreadable
from scanmon.formats.records import Records

_PREFIX = re.compile(rb'\s*\{\s*"schema"\s*:.*?,\s*"payload"\s*:', re.DOTALL)
_LONGEST_PREFIX = 2**16
_MOST_ENVELOPES = 32
_PAYLOAD = ("payload",)

_Conversions = dict[Keys, tuple[int, int]]  # the kind and the scale, by field


class Wrappings:
    """Connect writes the same bytes before each payload, so that a schema is parsed only once."""

    def __init__(self, settings: InputSettings, general: GeneralReader) -> None:
        self._general = general
        self._decoded: _Conversions = {
            Path(path).keys: (BASE64 if kind == "base64" else JSON, 0)
            for path, kind in settings.decode.items()
        }
        self._bare = _wrapping(b"", b"", self._decoded) if self._decoded else None
        self._envelopes: dict[bytes, Wrapping | None] = {}  # None is for the general reader

    def unwrapped(self, records: Records) -> Records:
        """The same rows with plain JSON, or with no value if the general reader must see them."""
        wrappings = [each for each in (*self._envelopes.values(), self._bare) if each]
        if not wrappings:
            return records
        rows, plain, used = records.rows.copy(), records.rows.copy(), len(records.buffer)
        buffer = np.empty(2 * used + 2 * MOST_GROWTH * (len(rows) + 100), np.uint8)
        buffer[:used] = records.buffer
        for wrapping in wrappings:
            used = unwrap(buffer, used, rows, plain, wrapping)
        return Records(buffer[:used], plain)

    def learn(self, records: Records, rows: Sequence[int]) -> bool:
        """Tells whether it can now open another envelope."""
        known, learned = self._envelopes, False
        for message in records.messages(rows):
            match = _PREFIX.match(message.value or b"", 0, _LONGEST_PREFIX)
            if match and match[0] not in known:
                if len(known) == _MOST_ENVELOPES:
                    # The oldest that it cannot open, or else the oldest.
                    del known[min(known, key=lambda prefix: bool(known[prefix]))]
                wrapping = known[match[0]] = self._envelope(match[0])
                learned |= wrapping is not None
        return learned

    def _envelope(self, prefix: bytes) -> Wrapping | None:
        try:
            [envelope] = decode_json(prefix + b"null}")
        except (Unreadable, ValueError):
            return None
        conversions = self._typed(envelope["schema"]) if connect.is_envelope(envelope) else None
        if conversions is None:
            return None
        refused = []
        for keys, conversion in self._decoded.items():  # as `Embedded` looks for the field
            conversions[keys[1:] if keys[:1] == _PAYLOAD else keys] = conversion
            refused += [_PAYLOAD] * (keys[:1] == _PAYLOAD)
        opening = b'{"payload":' * self._general.decoder.keeps_envelope
        return _wrapping(prefix, opening, conversions, refused)

    def _typed(self, schema: Any) -> _Conversions | None:
        """For the logical types that the monitor's paths reach. None if one has no conversion."""
        paths, outer = self._general.paths, _PAYLOAD * self._general.decoder.keeps_envelope
        used = [*paths.all, *filter(None, [paths.each])]
        conversions: _Conversions = {}
        for keys, field in connect.typed_fields(schema):
            if self._decoded:
                return None
            if _reaches(used, outer + keys):
                conversion = _conversion(field)
                if not conversion or keys in conversions or _reaches(paths.deciding, outer + keys):
                    return None
                conversions[keys] = conversion
        return conversions


def _reaches(paths: list[Path], keys: Keys) -> bool:
    """Whether one of them may lead to the field, into it, or to an object that holds it."""
    return any(
        all(own == key or is_pattern(own) for own, key in zip(path.keys, keys, strict=False))
        for path in paths
        if not path.source
    )


def _conversion(field: dict[str, Any]) -> tuple[int, int] | None:
    name, parameters = field.get("name"), field.get("parameters")
    if name in logical.WALL_TIMES:
        return WALL_TIME, logical.WALL_TIMES[name]
    places = str(parameters.get("scale")) if isinstance(parameters, dict) else ""
    is_plain = name == logical.DECIMAL and re.fullmatch("[0-9]{1,3}", places)
    return (DECIMAL, int(places)) if is_plain else None


def _wrapping(
    prefix: bytes, opening: bytes, conversions: _Conversions, refused: Sequence[Keys] = ()
) -> Wrapping:
    tree, fields = tree_of(list(conversions), refused)
    listed = [(field, *how) for field, how in zip(fields, conversions.values(), strict=True)]
    before, instead = (np.frombuffer(text, np.uint8).copy() for text in (prefix, opening))
    return Wrapping(before, instead, np.array(listed, CONVERSION), tree)
