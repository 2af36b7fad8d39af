"""The messages in a sample file, however the user came by them."""

import json
import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

from scanmon.errors import InputError
from scanmon.formats.messages.encodings.line_protocol import decode_lines
from scanmon.formats.messages.paths import Path
from scanmon.formats.messages.problems import MAX_BYTES, Unreadable
from scanmon.formats.messages.scalars import as_number, is_blank
from scanmon.formats.preview.recognising import is_protobuf
from scanmon.formats.records import Message
from scanmon.formats.tables.files.content import Content
from scanmon.formats.tables.files.decoding import as_utf8

STAND_IN = "KEY"  # for a key or a header, which a file lacks
MOST_MESSAGES = 1000
_MOST_BYTES = 2 * MAX_BYTES
_PATIENCE = 20  # each document that fails may have gone through the whole rest
_FILLED_LINE = re.compile(r"^(?!```|#|//)[ \t]*(\S.*)", re.MULTILINE)
_CLOSING = re.compile(r"^[]}]", re.MULTILINE)  # of an indented document
_JSON_START = re.compile(r'\{\s*["}]|\[\s*[][{"\d-]')


def messages_in(content: Content) -> list[Message] | None:
    """None where the file is a table. A message's offset is its line."""
    head = content.head
    if not head.strip():
        raise InputError(f"{content.name} is empty")
    if head.startswith(b"\0\0") and not head.startswith(b"\0\0\xfe\xff"):
        return [Message(_start_of(content.blocks()), offset=1)]  # Confluent's wire format
    if is_protobuf(head):
        return [Message(head, offset=1)]
    if head.startswith((b"PAR1", b"PK\3\4")):
        return None
    # Only what a shell has saved as UTF-16 is converted: other damage is for the user to see.
    wide = head[:200].count(0) > len(head[:200]) // 3
    blocks = as_utf8(content, None, lambda _: None) if wide else content.blocks()
    text = _start_of(blocks).decode(errors="surrogateescape").replace("\ufeff", "")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    messages = list(islice(_messages(text), MOST_MESSAGES))
    likely = [_is_message(message.value) for message in messages[:20]]
    # A column of numbers under a name is a table.
    if not likely or not (likely[0] or 2 * likely.count("structured") > len(likely)):
        return None
    return messages


def is_bare(message: Message) -> bool:
    """Whether the file has only the payload of this record."""
    return message.timestamp < 0 and message.key is None


def completed(message: Message, paths: list[Path], timestamp: int) -> Message:
    """Gives a bare payload what these paths would look for in its record."""
    headers = [(".".join(p.keys), STAND_IN.encode()) for p in paths if p.source == "$header"]
    fields: dict[str, Any] = {}
    for path in sorted((p for p in paths if p.source == "$key"), key=lambda p: -len(p.keys)):
        holder = fields
        for name in path.keys[:-1]:
            holder = holder.setdefault(name, {})
        holder |= {name: holder.get(name, STAND_IN) for name in path.keys[-1:]}
    key = json.dumps(fields) if fields else STAND_IN
    return message._replace(key=key.encode(), headers=tuple(headers), timestamp=timestamp)


def _start_of(blocks: Iterator[bytes]) -> bytes:
    start = b""
    for block in blocks:
        start += block
        if len(start) > _MOST_BYTES:
            return start[: start.rfind(b"\n") + 1 or None]
    return start


def _messages(text: str) -> Iterator[Message]:
    """One a line, but for JSON that is spread over several."""
    position, line, failures = 0, 1, 0
    while match := _FILLED_LINE.search(text, position):
        start, end = match.span(1)
        document = None
        if failures < _PATIENCE and _JSON_START.match(text, start):
            try:
                document, stop = json.JSONDecoder().raw_decode(text, start)
                end = max(end, stop)
            except (ValueError, RecursionError):
                failures += 1
                if match[1].strip() in ("{", "[") and (closing := _CLOSING.search(text, end)):
                    end = closing.end()
        line += text.count("\n", position, start)
        yield (_from_kcat(document) or Message(_encoded(text[start:end])))._replace(offset=line)
        line += text.count("\n", start, end)
        position = end


def _from_kcat(document: Any) -> Message | None:
    """`kcat -J` prints each record with its key, headers and timestamp."""
    match document:
        case {"topic": str(), "partition": int(), "offset": int(), "key": key, "payload": payload}:
            flat = document.get("headers")
            pairs = zip(flat[::2], flat[1::2], strict=False) if isinstance(flat, list) else []
            headers = tuple((str(name), _encoded(content)) for name, content in pairs)
            stamp = document.get("ts")
            stamp = stamp if isinstance(stamp, int) and 0 <= stamp < 2**63 else -1
            return Message(_encoded(payload), _encoded(key), headers, stamp)
    return None


def _encoded(content: Any) -> bytes | None:
    if content is None:
        return None
    text = content if isinstance(content, str) else json.dumps(content)
    try:
        return text.encode(errors="surrogateescape")
    except UnicodeError:
        return text.encode(errors="surrogatepass")


def _is_message(payload: bytes | None) -> str:
    """Empty for what may as well be a row of a table."""
    start = (payload or b"{}")[:10_000]
    text = start.decode(errors="replace")
    if _JSON_START.match(text) or text in ("{", "["):
        return "structured"
    if as_number(text) is not None or is_blank(text):
        return "bare"
    if re.search('(^|[,;\t])="', text):  # a spreadsheet's way to mark text
        return ""
    return "structured" if not all(isinstance(p, Unreadable) for p in decode_lines(start)) else ""
