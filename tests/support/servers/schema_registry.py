"""A mock of the few routes of Confluent's schema registry that readers and writers use."""

import base64
import json
from http.server import BaseHTTPRequestHandler
from urllib.parse import unquote, urlsplit
from uuid import UUID

from tests.support.servers.background import BackgroundServer


class SchemaRegistry(BackgroundServer):
    def __init__(self, credentials=None, tls=None):
        super().__init__(("127.0.0.1", 0), _Handler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self.server_port}"
        self.credentials = credentials
        self.entries = {}
        self.fetched = []
        self.answer = None  # (status, body) for every request, as in an outage

    def add(self, schema, subject="s", **entry):
        """Returns the bytes with which a message of this schema starts."""
        return b"\0" + self.register(subject, {"schema": json.dumps(schema), **entry}).to_bytes(4)

    def register(self, subject, entry):
        number = len(self.entries) + 1
        entry = {**entry, "id": number, "guid": str(UUID(int=number))}
        for path in (f"schemas/ids/{number}", f"schemas/guids/{entry['guid']}"):
            self.entries[path] = entry
        self.entries[f"subjects/{subject}/versions/1"] = entry
        return number


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        registry = self.server
        given = self.headers.get("Authorization", "")
        if given.startswith("Basic "):
            given = base64.b64decode(given.removeprefix("Basic ")).decode()
        if registry.answer:
            self._send(*registry.answer)
        elif registry.credentials and given != registry.credentials:
            self._send(401, {"error_code": 401})
        elif self._route() in registry.entries:
            registry.fetched.append(self._route())
            self._send(200, registry.entries[self._route()])
        else:
            registry.fetched.append(self._route())
            # As a registry of before GUIDs does, whose ids are Java's integers.
            number = self.path.removeprefix("/schemas/ids/")
            is_id = number.isdecimal() and int(number) < 2**31
            self._send(404, {"error_code": 40403 if is_id else 404})

    def do_POST(self):
        entry = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        number = self.server.register(self._route().split("/")[1], entry)
        self._send(200, self.server.entries[f"schemas/ids/{number}"])

    def _route(self):
        return unquote(urlsplit(self.path).path).strip("/")

    def _send(self, status, content):
        body = content if isinstance(content, bytes) else json.dumps(content).encode()
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass
