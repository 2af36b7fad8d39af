"""What each path answers."""

from collections.abc import Callable
from email.message import Message
from http import HTTPStatus
from typing import NamedTuple
from urllib.parse import unquote, urlencode

import msgspec
from prometheus_client import generate_latest

from scanmon.config.outputs import HttpSettings
from scanmon.daemon.status.live import Status
from scanmon.daemon.status.values import ProbeResult
from scanmon.errors import InputError, RunError
from scanmon.web import api, metrics
from scanmon.web.queries import Query

_HTML = "text/html; charset=utf-8"
_SENSOR = "/sensors/MONITOR/NAME"


class Answer(NamedTuple):
    status: HTTPStatus
    body: bytes
    headers: dict[str, str]


class Request(NamedTuple):
    path: str
    query: Query
    headers: Message


def plain(status: HTTPStatus, text: str, **headers: str) -> Answer:
    body = f"{text}\n".encode(errors="replace")
    return Answer(status, body, {"Content-Type": "text/plain; charset=utf-8", **headers})


class Routes:
    def __init__(
        self, settings: HttpSettings, status: Status, reload: Callable[[], None] | None
    ) -> None:
        self._status = status
        self._reload = reload if settings.enable_reload else None
        self._registry = metrics.registry(status, settings.exported_sensors)
        read = ("GET", "HEAD")
        self._routes: dict[str, tuple[tuple[str, ...], Callable[[Request], Answer]]] = {
            "/": (read, self._page),
            "/sensors": (read, self._sensors_page),
            _SENSOR: (read, self._sensor_page),
            "/metrics": (read, self._metrics),
            "/api/v1/incidents": (read, lambda asked: _json(api.incidents(status, asked.query))),
            "/api/v1/sensors": (read, lambda asked: _json(api.sensors(status, asked.query))),
            "/-/healthy": (read, lambda _: _probe(status.health)),
            "/-/ready": (read, lambda _: _probe(status.readiness)),
            "/-/reload": (("POST",), self._reloaded),
        }

    def answer(self, method: str, target: str, headers: Message) -> Answer:
        path, _, query = target.partition("?")
        name = _SENSOR if path.startswith("/sensors/") else path
        if name not in self._routes:
            return plain(HTTPStatus.NOT_FOUND, f"not found; there are {' '.join(self._routes)}")
        methods, route = self._routes[name]
        if method not in methods:
            return plain(
                HTTPStatus.METHOD_NOT_ALLOWED, f"use {methods[0]}", Allow=", ".join(methods)
            )
        try:
            return route(Request(path, Query(query), headers))
        except InputError as error:
            return plain(HTTPStatus.BAD_REQUEST, str(error))

    def _page(self, request: Request) -> Answer:
        from scanmon.web.page import status_page  # jinja2 is loaded only if someone looks

        return _ok(status_page(self._status, request.query.text("incident")).encode(), _HTML)

    def _sensors_page(self, request: Request) -> Answer:
        from scanmon.web.sensor_pages import sensors_page

        return _ok(sensors_page(self._status, request.query).encode(), _HTML)

    def _sensor_page(self, request: Request) -> Answer:
        """The slashes in a sensor's name may be escaped or not."""
        from scanmon.web.sensor_pages import sensor_page

        root = "../" * (request.path.count("/") - 1)
        monitor, _, name = request.path.removeprefix("/sensors/").partition("/")
        monitor = unquote(monitor) or request.query.text("monitor") or ""
        if not (name := unquote(name) or request.query.text("sensor") or ""):
            place = f"{root}sensors?{urlencode({'monitor': monitor})}"
            return plain(HTTPStatus.FOUND, "see the list", Location=place)
        is_here, page = sensor_page(self._status, monitor, name, root)
        status = HTTPStatus.OK if is_here else HTTPStatus.NOT_FOUND
        return Answer(status, page.encode(), {"Content-Type": _HTML})

    def _metrics(self, _: Request) -> Answer:
        return _ok(generate_latest(self._registry), "text/plain; version=0.0.4; charset=utf-8")

    def _reloaded(self, request: Request) -> Answer:
        if self._reload is None:
            return plain(HTTPStatus.FORBIDDEN, "set `http.enable_reload`, or send SIGHUP")
        if "Origin" in request.headers:
            return plain(HTTPStatus.FORBIDDEN, "a web page may not reload scanmon")
        try:
            self._reload()
        except InputError as error:
            return plain(HTTPStatus.BAD_REQUEST, f"nothing was changed: {error}")
        except RunError as error:
            return plain(HTTPStatus.INTERNAL_SERVER_ERROR, str(error))
        return plain(HTTPStatus.OK, "reloaded")


def _ok(body: bytes, content_type: str) -> Answer:
    return Answer(HTTPStatus.OK, body, {"Content-Type": content_type})


def _json(document: object) -> Answer:
    return _ok(msgspec.json.encode(document), "application/json")


def _probe(result: ProbeResult) -> Answer:
    return plain(HTTPStatus.OK if result.ok else HTTPStatus.SERVICE_UNAVAILABLE, result.reason)
