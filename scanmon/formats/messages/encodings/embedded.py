"""JSON that a field of a message holds as text, or in Base64."""

import binascii
from collections.abc import Mapping
from typing import Any

from scanmon.formats.messages.encodings.json_text import decode_json
from scanmon.formats.messages.paths import Keys, Path, find, spelled
from scanmon.formats.messages.problems import MAX_READINGS, Unreadable, too_many_readings

_URL_SAFE = bytes.maketrans(b"-_", b"+/")
_BASE64_OBJECT = (b"ey", b"ew", b"W3")  # how `{"`, `{` with a line feed, and `[{` begin


class Embedded:
    """The `decode` key."""

    def __init__(self, kinds: Mapping[str, str]) -> None:
        paths = [(Path(written), kind) for written, kind in kinds.items()]
        self._paths = sorted(paths, key=lambda pair: len(pair[0].keys))  # the outer first
        self._payload_kind = kinds.get("payload") if len(kinds) == 1 else None

    def decoded(self, document: Any, enveloped: bool) -> Any:
        """Changes the document itself. In an envelope, paths may start with `payload` or not."""
        if enveloped and self._payload_kind and type(document) is str and document:
            try:
                return _document(document, self._payload_kind, ("payload",))
            except Unreadable as problem:
                return problem.with_traceback(None)
        if type(document) is list:
            if len(document) > MAX_READINGS:
                raise too_many_readings()
            return [self._decoded_or_not(member, enveloped) for member in document]
        return self._decoded_or_not(document, enveloped)

    def _decoded_or_not(self, document: Any, enveloped: bool) -> Any:
        holder = {"payload": document}
        try:
            for path, kind in self._paths:
                if not (enveloped and path.keys[0] == "payload" and _decode(holder, path, kind)):
                    _decode(holder["payload"], path, kind)
        except Unreadable as problem:
            return problem.with_traceback(None)
        return holder["payload"]


def _decode(document: Any, path: Path, kind: str) -> bool:
    """Returns whether there was anything to decode."""
    keys = path.keys
    if len(keys) == 1 and type(document) is dict and type(text := document.get(keys[0])) is str:
        document[keys[0]] = text and _document(text, kind, keys)
        return True
    places = [keys for keys, _ in path.expand(document)] if path.has_pattern else [keys]
    if len(places) > MAX_READINGS:
        raise too_many_readings()
    found = False
    for keys in places:
        holder = find(document, keys[:-1])
        text = find(holder, keys[-1:])
        if text and isinstance(text, str | bytes):
            key = int(keys[-1]) if type(holder) is list else keys[-1]
            holder[key], found = _document(text, kind, keys), True
    return found


def _document(text: str | bytes, kind: str, keys: Keys) -> Any:
    payload = text.encode("utf-8", "surrogatepass") if isinstance(text, str) else text
    try:
        # Bytes are Base64 in JSON, but not in Avro or Protobuf, so the text has the last word.
        if payload[:1] not in b"{[" and (kind == "base64" or payload.startswith(_BASE64_OBJECT)):
            payload = binascii.a2b_base64(payload.translate(_URL_SAFE) + b"==")
        documents = decode_json(payload)
    except binascii.Error:
        raise Unreadable("malformed", f"`{spelled(keys)}` is not Base64") from None
    except Unreadable as problem:
        raise Unreadable(problem.reason, f"`{spelled(keys)}`: {problem.detail}") from None
    return documents[0] if len(documents) == 1 else documents
