"""The MQTT topic of a Sparkplug message, which a bridge keeps in the key or in a header."""

import re
from functools import lru_cache
from typing import NamedTuple

from scanmon.formats.messages.problems import MAX_NAME
from scanmon.formats.records import Message

# Some bridges write dots for slashes, and some quote the topic or wrap it in JSON.
_TOPIC = re.compile(
    r"""spBv1[._]0(?:[/.]STATE\b
      | / ([^/"]+) / ([ND](?:BIRTH|DATA|DEATH|CMD)) / ([^/"]+) (?: / ([^/"]+) )?
      | \. ([^."]+) \. ([ND](?:BIRTH|DATA|DEATH|CMD)) \. ([^."]+) (?: \. ([^"]+) )?
    ) | ^STATE/""",
    re.VERBOSE,
)


class Topic(NamedTuple):
    kind: str  # BIRTH, DATA, DEATH, CMD or STATE; empty where the record does not say
    source: str  # the group, the edge node and any device, joined
    group: str | None = None
    node: str | None = None
    device: str | None = None


def topic_of(message: Message) -> Topic:
    """Without a topic, the record's key stands for the device."""
    key = (message.key or b"")[: 4 * MAX_NAME]
    if topic := topic_in(key):
        return topic
    for _, content in message.headers:
        if content and (topic := topic_in(content[: 4 * MAX_NAME])):
            return topic
    return Topic("", key.decode(errors="replace"))


@lru_cache(maxsize=2**14)
def topic_in(text: bytes) -> Topic | None:
    match = _TOPIC.search(text.decode(errors="replace").replace("\\/", "/"))
    if not match:
        return None
    parts = [part for part in match.groups() if part]
    if not parts:
        return Topic("STATE", "")
    kind = parts.pop(1)[1:]
    return Topic(kind, "/".join(parts), *parts)
