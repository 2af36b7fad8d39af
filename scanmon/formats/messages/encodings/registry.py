"""Schemas from a registry with Confluent's API, each fetched once."""

import json
import threading
import time
from collections.abc import Callable
from contextlib import closing, suppress
from typing import Any, Protocol
from urllib.parse import quote
from uuid import UUID
from weakref import WeakSet

from msgspec.structs import replace

from scanmon.config.input import RegistrySettings
from scanmon.errors import InputError
from scanmon.formats.messages.encodings.avro import AvroSchema
from scanmon.formats.messages.encodings.protobuf.extra import needs_protobuf
from scanmon.formats.messages.problems import MAX_BYTES, Unavailable, Unreadable, shown
from scanmon.http.client import HttpClient, Unreachable

MAX_SCHEMAS = 10_000
MAX_REFERENCES = 100
MAX_ID = 2**31 - 1
# A replica of the registry may not know a new schema yet, so "unknown" is soon asked again.
UNKNOWN_FOR = 10.0

_shared: WeakSet["Registry"] = WeakSet()


class Schema(Protocol):
    def decode(self, body: bytes) -> Any: ...


def registry_for(settings: RegistrySettings) -> "Registry":
    """One registry for all the readers that name it."""
    registry = next((each for each in _shared if each.settings == settings), None)
    _shared.add(registry := registry or Registry(settings))
    return registry


class Registry:
    def __init__(
        self, settings: RegistrySettings, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self.settings, self._url = settings, settings.url.rstrip("/")
        tls = replace(settings.tls, ca_file=settings.ca_file or settings.tls.ca_file)
        try:
            self._client = HttpClient(self._url, replace(settings, tls=tls, ca_file=None))
        except InputError as error:
            raise InputError(f"input.registry: {error}") from None
        self._clock = clock
        self._lock = threading.Lock()
        self._schemas: dict[int | UUID, Schema | None] = {}
        self._refused: dict[int | UUID, tuple[float, str]] = {}
        self._outage = (0.0, "")

    def schema(self, schema_id: int | UUID) -> Schema | None:
        """None stands for a JSON schema, which the reading does not need."""
        with self._lock:
            if schema_id in self._schemas:
                return self._schemas[schema_id]
            until, detail = self._refused.get(schema_id, (0.0, ""))
            if self._clock() < until:
                raise Unreadable("bad_schema", detail)
            for cache in (self._schemas, self._refused):
                if len(cache) >= MAX_SCHEMAS:
                    cache.clear()
            try:
                self._schemas[schema_id] = self._fetch(schema_id)
            except Unreadable as problem:
                detail = f"schema {schema_id}: {problem.detail}"
                self._refused[schema_id] = (self._clock() + UNKNOWN_FOR, detail)
                raise Unreadable("bad_schema", detail) from None
            return self._schemas[schema_id]

    def _fetch(self, schema_id: int | UUID) -> Schema | None:
        if isinstance(schema_id, int) and schema_id > MAX_ID:
            raise Unreadable("bad_schema", "no registry gives out such an id")
        entry = self._get(f"schemas/{'ids' if isinstance(schema_id, int) else 'guids'}/{schema_id}")
        kind = entry.get("schemaType", "AVRO")
        if kind == "JSON":
            return None
        if kind not in ("AVRO", "PROTOBUF"):
            raise Unreadable("bad_schema", f"its type, {shown(kind)}, is unknown")
        referenced = self._referenced(entry, set())
        if kind == "AVRO":
            return AvroSchema(entry["schema"], [text for _, text in referenced])
        with needs_protobuf("a Protobuf schema", Unavailable):
            from scanmon.formats.messages.encodings.protobuf.schemas import ProtobufSchema

            return ProtobufSchema(entry["schema"], dict(referenced))

    def _referenced(self, entry: dict[str, Any], seen: set[str]) -> list[tuple[str, str]]:
        """Each schema with the name that it is imported by, before those that use it."""
        schemas = []
        references = entry.get("references")
        for reference in references if isinstance(references, list) else []:
            match reference:
                case {"subject": str(subject), "version": int(version)} if subject.strip("."):
                    name = quote(subject, safe="", errors="replace")
                    path = f"subjects/{name}/versions/{version}"
                case _:
                    raise Unreadable("bad_schema", f"{shown(reference)} is no reference")
            if path not in seen:
                seen.add(path)
                if len(seen) > MAX_REFERENCES:
                    raise Unreadable("bad_schema", f"it has over {MAX_REFERENCES} references")
                # A subject that was deleted still serves the messages that were written with it.
                other = self._get(f"{path}?deleted=true")
                schemas += [
                    *self._referenced(other, seen),
                    (str(reference.get("name")), other["schema"]),
                ]
        return schemas

    def _get(self, path: str) -> dict[str, Any]:
        started = self._clock()
        if started < self._outage[0]:
            raise Unavailable(self._outage[1])
        try:
            with closing(self._client):
                return self._entry(path)
        except Unreachable as error:
            cause = f"cannot be reached ({error})"
        except Unavailable as error:
            cause = str(error)
        # A registry that hangs may hold up the caller for a fifth of its time, and no more.
        now = self._clock()
        self._outage = (now + 4 * (now - started), f"the schema registry at {self._url} {cause}")
        raise Unavailable(self._outage[1])

    def _entry(self, path: str) -> dict[str, Any]:
        status, answer = self._request(path)
        if status == 200 and _is_registrys(answer) and "schema" in answer:
            return answer
        if status in (401, 403):
            raise Unavailable(
                f"answers {status}: check `username` and `password`, or `bearer_token`"
            )
        # A wrong address must not cost readings, and nor must a stray record block them, such as
        # one that names a GUID to a registry that knows none. Any registry answers for an id.
        if status in (400, 404, 405, 422) and (
            _is_registrys(answer) or _is_registrys(self._request(f"schemas/ids/{MAX_ID}")[1])
        ):
            raise Unreadable("bad_schema", "the registry does not have it")
        raise Unavailable(f"answers {status}, with no schema")

    def _request(self, path: str) -> tuple[int, Any]:
        answer = self._client.request("GET", f"{self._url}/{path}", most_bytes=MAX_BYTES)
        if len(answer.body) > MAX_BYTES and answer.status == 200:
            raise Unreadable("bad_schema", f"it is larger than {MAX_BYTES:,} bytes")
        if not answer.is_whole:
            raise Unreachable("its answer does not end")
        with suppress(ValueError, RecursionError):
            return answer.status, json.loads(answer.body)
        return answer.status, None


def _is_registrys(answer: Any) -> bool:
    """A schema, or a registry's own way to say that it has no such subject, version or schema."""
    match answer:
        case {"schema": str()} | {"error_code": 40401 | 40402 | 40403}:
            return True
    return False
