"""One printable line on a message, for the user whose `input` does not fit it."""

from itertools import islice

from scanmon.formats.messages.general import GeneralReader, Outcome, Reading, Skipped
from scanmon.formats.messages.paths import leaves, spelled
from scanmon.formats.messages.problems import Unreadable, shown
from scanmon.formats.records import Message

_FIELDS_SHOWN = 20


def described(outcome: Outcome, message: Message, reader: GeneralReader) -> str:
    """What became of a reading, and where a field was not found, the fields that there are."""
    if isinstance(outcome, Reading):
        return f"it is read as the sensor {shown(outcome.sensor)}"
    if isinstance(outcome, Skipped):
        why, not_found = outcome.why, outcome.why.startswith("it has no")
    else:
        why, not_found = outcome.detail, outcome.reason.startswith("missing_")
    fields = field_names(message, reader) if not_found else ""
    return f"{why}; its fields are {fields}" if fields else why


def field_names(message: Message, reader: GeneralReader) -> str:
    try:
        documents = reader.decoder.documents(message)
    except Unreadable:
        return ""
    found = islice(leaves(documents[0]), _FIELDS_SHOWN + 1) if documents else ()
    names = [shown(spelled(keys))[1:-1] for keys, _ in found if keys]
    if len(names) > _FIELDS_SHOWN:
        names[-1] = "..."
    return ", ".join(names)
