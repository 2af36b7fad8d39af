"""A record's bytes to documents of plain data, whatever the format."""

from typing import Any

from scanmon.config.input import InputSettings
from scanmon.formats.messages.json_text import decode_json
from scanmon.formats.messages.layout import Layout
from scanmon.formats.messages.paths import Keys, find
from scanmon.formats.messages.problems import MAX_BYTES, Unreadable, text_of
from scanmon.formats.records import Message


class Decoder:
    def __init__(self, settings: InputSettings, layout: Layout) -> None:
        self._format = settings.format

    def documents(self, message: Message) -> list[Any]:
        """An Unreadable stands in for a bad part of a batch. A tombstone has no documents."""
        payload = message.value
        if not payload:
            return []
        if len(payload) > MAX_BYTES:
            raise Unreadable("too_large", f"{len(payload):,} bytes; the most is {MAX_BYTES:,}")
        return decode_json(payload)

    def key(self, key: bytes, keys: Keys) -> Any:
        return find(decode_json(key)[0], keys) if keys else text_of(key, "the key")
