"""Where a message or a file keeps its sensor, time and value."""

import re
from itertools import chain
from pathlib import Path
from typing import Annotated, Literal
from urllib.parse import urlsplit

from msgspec import Meta, field
from msgspec.structs import force_setattr

from scanmon.config.http_client import ClientSettings
from scanmon.config.values import Duration, Settings, zone_name

Format = Literal[
    "json", "line_protocol", "senml", "avro", "number", "protobuf", "sparkplug", "otlp", "opcua"
]
OWN_FIELDS = ("json", "avro", "protobuf")  # the formats in which the producer chooses the fields
TimeUnit = Literal["auto", "s", "ms", "us", "ns"]


class RegistrySettings(ClientSettings, frozen=True, kw_only=True):
    """A schema registry with Confluent's API."""

    url: str
    timeout: Duration = Duration.parse("3s")  # detection waits for the answer
    ca_file: Path | None = None  # short for `tls.ca_file`

    def __post_init__(self) -> None:
        # No message here quotes the address, which may hold a password.
        if "@" in self.url:
            raise ValueError("put the credentials in `username` and `password`, not in `url`")
        try:
            parts = urlsplit(self.url)
            usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            usable = False
        if not usable or parts.query or parts.fragment or not self.url.isprintable():
            raise ValueError("`url` must be an address such as http://localhost:8081")
        if self.ca_file and self.tls.ca_file:
            raise ValueError("give `ca_file` or `tls.ca_file`, not both")
        super().__post_init__()


class QualitySettings(Settings, frozen=True, kw_only=True):
    """A field that says whether a reading can be trusted, and the patterns that say that it can."""

    path: str
    good: str | list[str]

    def __post_init__(self) -> None:
        if self.good == []:
            raise ValueError("`good` is empty, so nothing could ever be read")


class InputSettings(Settings, frozen=True, kw_only=True):
    """docs/messages.md and docs/files.md describe each key.

    `sensor`, `time` and `value` are None where the user left them to the format or the file.
    """

    format: Format = "json"
    sensor: str | list[str] | None = None
    time: str | list[str] | None = None
    value: str | list[str] | None = None
    exposure: str | None = None
    time_unit: TimeUnit = "auto"
    timezone: str | None = None
    include: str | list[str] = "*"
    exclude: str | list[str] = field(default_factory=list)
    where: dict[str, str | list[str]] = field(default_factory=dict)
    quality: QualitySettings | None = None
    # Messages only.
    each: str | None = None
    decode: dict[str, Literal["json", "base64"]] = field(default_factory=dict)
    registry: RegistrySettings | None = None
    descriptor: Path | None = None
    message: str | None = None
    # Tables only.
    delimiter: str | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    encoding: str | None = None
    header: Annotated[int, Meta(ge=0)] | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        self._check_format()
        for key in ("value", "include"):
            if getattr(self, key) == []:
                raise ValueError(f"`{key}` is empty, so nothing could ever be read")
        values = as_list(self.value)
        if len(set(values)) < len(values):
            raise ValueError("`value` names a field twice")
        self._check_paths()
        if self.timezone is not None:
            force_setattr(self, "timezone", zone_name(self.timezone))
        self._check_table_keys()

    def _check_format(self) -> None:
        if self.format == "avro" and self.registry is None:
            raise ValueError("the avro format needs `registry.url`")
        for key in ("registry", "decode"):
            if getattr(self, key) and self.format not in OWN_FIELDS:
                raise ValueError(f"the {self.format} format takes no `{key}`")
        if self.format != "protobuf":
            if self.descriptor or self.message:
                raise ValueError("`descriptor` and `message` go with the protobuf format")
        elif bool(self.registry) == bool(self.descriptor) or bool(self.descriptor) != bool(
            self.message
        ):
            raise ValueError(
                "the protobuf format needs either `registry.url`, or `descriptor` and `message`"
            )

    def _check_paths(self) -> None:
        single = {
            "sensor": as_list(self.sensor),
            "time": as_list(self.time),
            "where": list(self.where),
            "quality": [self.quality.path] if self.quality else [],
            "exposure": as_list(self.exposure),
        }
        within = [*as_list(self.each), *self.decode]
        for path in chain(as_list(self.value), within, *single.values()):
            _check_path(path)
            if path == "$name" and "*" not in (self.each or ""):
                raise ValueError("`$name` is what a * in `each` stands for, and there is none")
        if any(path.startswith("$") for path in self.decode):
            raise ValueError("`decode` takes fields of the message; $key.FIELD reads a JSON key")
        for key, paths in single.items():
            for path in paths:
                # A table's heading may have a * of its own, as in `Date*` or `Temp. *C`.
                if re.search(r"(^|\.)\*|^[^ ]*(\.[^ ]*\*|\*\.)[^ ]*$", path):
                    raise ValueError(
                        f"`{key}` names one field, so the * in `{path}` would match none. To go "
                        "through several objects, put the * in `each`, and give paths within them"
                    )

    def _check_table_keys(self) -> None:
        if self.delimiter not in (None, "tab") and not re.fullmatch(
            r"[\t !#-~]", self.delimiter or ""
        ):
            raise ValueError("`delimiter` must be one character of ASCII but a quote, or `tab`")
        try:
            "".encode("utf-8" if self.encoding is None else self.encoding)
        except (LookupError, ValueError):
            raise ValueError(
                f"`encoding` {self.encoding!r} is unknown: use a name such as utf-16 or cp1252"
            ) from None


def as_list(setting: str | list[str] | None) -> list[str]:
    """A key that takes one text or several, as a list."""
    return [] if setting is None else [setting] if isinstance(setting, str) else setting


def _check_path(path: str) -> None:
    if not path:
        raise ValueError("a field's name may not be empty")
    head, _, rest = path.partition(".")
    known = path in ("$timestamp", "$name") or head == "$key" or (head == "$header" and rest)
    if head.startswith("$") and not known:
        raise ValueError(
            f"`{path}` is unknown: use $key, $key.FIELD, $header.NAME, $timestamp or $name "
            f"(or \\{path} for a field of that name)"
        )
