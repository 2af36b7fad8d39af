"""What each path answers."""

from collections.abc import Callable
from email.message import Message
from http import HTTPStatus
from typing import NamedTuple
from urllib.parse import parse_qs

import msgspec
from prometheus_client import generate_latest

from scanmon.config.outputs import HttpSettings
from scanmon.daemon.status.live import RECENT_INCIDENTS, Status
from scanmon.daemon.status.values import ProbeResult
from scanmon.errors import InputError, RunError
from scanmon.web import metrics


class Answer(NamedTuple):
    status: HTTPStatus
    body: bytes
    headers: dict[str, str]


class Request(NamedTuple):
    query: str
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
            "/metrics": (read, self._metrics),
            "/api/v1/incidents": (read, self._incidents),
            "/-/healthy": (read, lambda _: _probe(status.health)),
            "/-/ready": (read, lambda _: _probe(status.readiness)),
            "/-/reload": (("POST",), self._reloaded),
        }

    def answer(self, method: str, target: str, headers: Message) -> Answer:
        path, _, query = target.partition("?")
        if path not in self._routes:
            return plain(HTTPStatus.NOT_FOUND, f"not found; there are {' '.join(self._routes)}")
        methods, route = self._routes[path]
        if method not in methods:
            return plain(
                HTTPStatus.METHOD_NOT_ALLOWED, f"use {methods[0]}", Allow=", ".join(methods)
            )
        return route(Request(query, headers))

    def _page(self, request: Request) -> Answer:
        from scanmon.web.page import status_page  # jinja2 is loaded only if someone looks

        chosen = parse_qs(request.query).get("incident", [None])[0]
        return _ok(status_page(self._status, chosen).encode(), "text/html; charset=utf-8")

    def _metrics(self, _: Request) -> Answer:
        return _ok(generate_latest(self._registry), "text/plain; version=0.0.4; charset=utf-8")

    def _incidents(self, _: Request) -> Answer:
        firing = sorted(self._status.firing(), key=lambda alert: alert.detected_at, reverse=True)
        resolved = [past.alert for past in reversed(self._status.resolved()[-RECENT_INCIDENTS:])]
        return _ok(msgspec.json.encode({"incidents": firing + resolved}), "application/json")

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


def _probe(result: ProbeResult) -> Answer:
    return plain(HTTPStatus.OK if result.ok else HTTPStatus.SERVICE_UNAVAILABLE, result.reason)
