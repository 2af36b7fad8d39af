"""The daemon's HTTP server."""

import gzip
import logging
import re
import socket
import socketserver
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import Any, Self

from scanmon.config.outputs import HttpSettings
from scanmon.daemon.status.live import Status
from scanmon.daemon.writes.actions import Writes
from scanmon.errors import RunError
from scanmon.web.exchange import MOST_BODY, Answer, plain
from scanmon.web.routes import Routes

log = logging.getLogger(__name__)

MOST_CONNECTIONS = 128
IDLE_SECONDS = 10
MOST_DISCARDED = 16 * MOST_BODY  # of a body that is too large: unread, it resets the connection
WORTH_COMPRESSING = 2048


class WebServer:
    """Binds at once, and serves from threads of its own inside a `with` block."""

    def __init__(
        self,
        settings: HttpSettings,
        status: Status,
        reload: Callable[[], None] | None = None,
        writes: Writes | None = None,
    ) -> None:
        host, port = settings.address()
        try:
            self._server = _Server((host, port), Routes(settings, status, reload, writes))
        except (OSError, UnicodeError) as error:
            cause = error.strerror if isinstance(error, OSError) else "that is no host name"
            raise RunError(f"cannot listen on {settings.listen}: {cause}") from None
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
        self.url = f"http://{f'[{host}]' if ':' in host else host}:{self._server.server_address[1]}"

    def __enter__(self) -> Self:
        serve = self._server.serve_forever
        threading.Thread(target=serve, args=(0.2,), name="http", daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._server.shutdown()
        self._server.server_close()


class _Server(socketserver.ThreadingTCPServer):
    allow_reuse_address = sys.platform != "win32"  # there it would share a port that is in use
    daemon_threads = True
    request_queue_size = MOST_CONNECTIONS

    def __init__(self, address: tuple[str, int], routes: Routes) -> None:
        self.address_family = socket.AF_INET6 if ":" in address[0] else socket.AF_INET
        self.routes = routes
        self._lock = threading.Lock()
        # Oldest first, and whether each waits for its client and not for scanmon.
        self._connections: dict[socket.socket, bool] = {}
        super().__init__(address, _Handler)

    def verify_request(self, request: Any, client_address: Any) -> bool:
        """When all places are taken, the oldest slow client gives way, so that probes get in."""
        with self._lock:
            if len(self._connections) >= MOST_CONNECTIONS:
                slowest = next((each for each, waits in self._connections.items() if waits), None)
                if slowest is None:
                    return False
                del self._connections[slowest]
                with suppress(OSError):
                    slowest.shutdown(socket.SHUT_RDWR)
            self._connections[request] = True
        return True

    def finish_request(self, request: Any, client_address: Any) -> None:
        try:
            super().finish_request(request, client_address)
        except OSError as error:
            log.debug("an HTTP client went away: %s", error)
        finally:
            with self._lock:
                self._connections.pop(request, None)

    def note_waiting(self, request: socket.socket, waits_for_client: bool) -> None:
        with self._lock:
            if request not in self._connections:
                raise ConnectionAbortedError("it was too slow, and has given way")
            self._connections[request] = waits_for_client


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = IDLE_SECONDS

    def do_GET(self) -> None:
        body = self._body()
        self.server.note_waiting(self.request, False)
        try:
            answer = self.server.routes.answer(self.command, self.path, self.headers, body)
        except Exception:
            log.exception("could not answer %r", self.path.partition("?")[0][:200])
            answer = plain(HTTPStatus.INTERNAL_SERVER_ERROR, "see scanmon's log")
        self.server.note_waiting(self.request, True)
        self._send(answer)

    do_HEAD = do_POST = do_PUT = do_PATCH = do_DELETE = do_GET

    def version_string(self) -> str:
        return "scanmon"

    def log_message(self, format: str, *args: Any) -> None:
        """With no query, in case a client has put a secret there."""
        log.debug("http: %r", re.sub(r"\?\S*", "", format % args))

    def _body(self) -> bytes | None:
        """None unless it is whole, and has a stated length within the limit."""
        length = self.headers.get("Content-Length", "0").strip()
        if not length.isdecimal() or len(length) > 18 or "Transfer-Encoding" in self.headers:
            return None
        body = self.rfile.read(min(int(length), MOST_DISCARDED))
        return body if len(body) == int(length) <= MOST_BODY else None

    def _send(self, answer: Answer) -> None:
        body = answer.body
        headers = answer.headers | {
            "Cache-Control": "no-store",
            "X-Content-Type-Options": "nosniff",
        }
        if len(body) > WORTH_COMPRESSING and "gzip" in self.headers.get("Accept-Encoding", ""):
            body, headers["Content-Encoding"] = gzip.compress(body, compresslevel=1), "gzip"
        self.send_response(answer.status)
        for name, value in (headers | {"Content-Length": str(len(body))}).items():
            self.send_header(name, value)
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body)
