"""Schemas from a registry with Confluent's API, each fetched once."""

import json
import ssl
import threading
import time
from collections.abc import Callable
from typing import Any
from urllib.parse import quote
from uuid import UUID
from weakref import WeakValueDictionary

import httpx

from scanmon.config.input import RegistrySettings
from scanmon.errors import InputError
from scanmon.formats.messages.encodings.avro import AvroSchema
from scanmon.formats.messages.problems import MAX_BYTES, Unavailable, Unreadable, shown

TIMEOUT = 3.0
MAX_SCHEMAS = 10_000
MAX_REFERENCES = 100
# A replica of the registry may not know a new schema yet, so "unknown" is soon asked again.
UNKNOWN_FOR = 10.0

_shared: WeakValueDictionary[RegistrySettings, "Registry"] = WeakValueDictionary()


def registry_for(settings: RegistrySettings) -> "Registry":
    """One registry for all the readers that name it."""
    return _shared.get(settings) or _shared.setdefault(settings, Registry(settings))


class Registry:
    def __init__(
        self, settings: RegistrySettings, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._url = settings.url.rstrip("/")
        self._auth = None
        if settings.username is not None and settings.password is not None:
            self._auth = (settings.username, settings.password.reveal())
        try:
            self._trust = ssl.create_default_context(cafile=settings.ca_file)
        except OSError as error:
            raise InputError(f"cannot read {settings.ca_file}: {error.strerror}") from None
        self._clock = clock
        self._lock = threading.Lock()
        self._schemas: dict[int | UUID, AvroSchema | None] = {}
        self._refused: dict[int | UUID, tuple[float, str]] = {}
        self._outage = (0.0, "")

    def schema(self, schema_id: int | UUID) -> AvroSchema | None:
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

    def _fetch(self, schema_id: int | UUID) -> AvroSchema | None:
        entry = self._get(f"schemas/{'ids' if isinstance(schema_id, int) else 'guids'}/{schema_id}")
        kind = entry.get("schemaType", "AVRO")
        if kind == "JSON":
            return None
        if kind != "AVRO":
            raise Unreadable(
                "bad_schema", f"its type is {shown(kind)}; scanmon reads Avro and JSON"
            )
        return AvroSchema(entry["schema"], self._referenced(entry, set()))

    def _referenced(self, entry: dict[str, Any], seen: set[str]) -> list[str]:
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
                schemas += [*self._referenced(other, seen), other["schema"]]
        return schemas

    def _get(self, path: str) -> dict[str, Any]:
        started = self._clock()
        if started < self._outage[0]:
            raise Unavailable(self._outage[1])
        try:
            status, answer = self._request(path)
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            cause = f"cannot be reached ({str(error) or type(error).__name__})"
        else:
            match status, answer:
                case 200, {"schema": str()}:
                    return answer
                # Any other 404 is a wrong address, which must not cost readings.
                case 404, {"error_code": 40401 | 40402 | 40403}:
                    raise Unreadable("bad_schema", "the registry does not have it")
                case 401 | 403, _:
                    cause = f"answers {status}: check `username` and `password`"
                case _:
                    cause = f"answers {status}, with no schema"
        # A registry that hangs may hold up the caller for a fifth of its time, and no more.
        now = self._clock()
        self._outage = (now + 4 * (now - started), f"the schema registry at {self._url} {cause}")
        raise Unavailable(self._outage[1])

    def _request(self, path: str) -> tuple[int, Any]:
        deadline = self._clock() + TIMEOUT
        body = bytearray()
        with httpx.stream(
            "GET",
            f"{self._url}/{path}",
            auth=self._auth,
            headers={"Accept-Encoding": "identity"},
            verify=self._trust,
            timeout=TIMEOUT,
        ) as response:
            for chunk in response.iter_raw():
                body += chunk
                if len(body) > MAX_BYTES and response.is_success:
                    raise Unreadable("bad_schema", f"it is larger than {MAX_BYTES:,} bytes")
                if len(body) > MAX_BYTES or self._clock() > deadline:
                    raise httpx.ReadTimeout("its answer does not end")
        try:
            return response.status_code, json.loads(body)
        except (ValueError, RecursionError):
            return response.status_code, None
