"""What each path answers."""

import re
from collections.abc import Callable
from email.message import Message
from functools import cached_property, partial
from http import HTTPStatus
from typing import TYPE_CHECKING
from urllib.parse import unquote, urlencode

from prometheus_client import generate_latest

from scanmon.config.outputs import HttpSettings
from scanmon.daemon.status.live import Status
from scanmon.daemon.status.values import ProbeResult
from scanmon.daemon.writes.actions import Writes
from scanmon.errors import InputError, RunError
from scanmon.web import api, metrics
from scanmon.web.exchange import Answer, Refused, Request, as_html, as_json, plain, status_of
from scanmon.web.queries import Query
from scanmon.web.writes import api as writes_api
from scanmon.web.writes.guard import Guard

if TYPE_CHECKING:
    from scanmon.web.writes.forms import Forms

Route = Callable[[Request], Answer]


class Routes:
    """The pages are imported late: jinja2 is loaded only if someone looks."""

    def __init__(
        self,
        settings: HttpSettings,
        status: Status,
        reload: Callable[[], None] | None,
        writes: Writes | None,
    ) -> None:
        self._status, self._guard, self._daemon_writes = status, Guard(settings), writes
        self._reload = reload if settings.enable_reload else None
        self._registry = metrics.registry(status, settings.exported_sensors)
        self._routes: dict[str, dict[str, Route]] = {
            "/": {"GET": self._page},
            "/sensors": {"GET": self._sensors_page},
            "/sensors/MONITOR/NAME": {"GET": self._sensor_page},
            "/verdict": {
                "GET": lambda asked: self._forms.verdict_page(asked.query),
                "POST": lambda asked: self._forms.give_verdict(asked),
            },
            "/maintenance": {
                "GET": lambda asked: self._forms.maintenance_page(asked.query),
                "POST": lambda asked: self._forms.change_maintenance(asked),
            },
            "/metrics": {"GET": self._metrics},
            "/api/v1/incidents": {"GET": lambda asked: as_json(api.incidents(status, asked.query))},
            "/api/v1/incidents/ID/verdict": {"POST": self._guarded(writes_api.give_verdict)},
            "/api/v1/sensors": {"GET": lambda asked: as_json(api.sensors(status, asked.query))},
            "/api/v1/maintenance": {
                "GET": lambda asked: as_json(writes_api.list_maintenance(status, asked)),
                "POST": self._guarded(partial(writes_api.start_maintenance, status)),
            },
            "/api/v1/maintenance/ID": {"DELETE": self._guarded(writes_api.end_maintenance)},
            "/-/healthy": {"GET": lambda _: _probe(status.health)},
            "/-/ready": {"GET": lambda _: _probe(status.readiness)},
            "/-/reload": {"POST": self._reloaded},
        }

    def answer(self, method: str, target: str, headers: Message, body: bytes | None) -> Answer:
        path, _, query = target.partition("?")
        found = ((name, match) for name in self._routes if (match := _matched(name, path)))
        name, match = next(found, ("", None))
        if not match:
            return plain(HTTPStatus.NOT_FOUND, f"not found; there are {' '.join(self._routes)}")
        routes = self._routes[name]
        if not (route := routes.get("GET" if method == "HEAD" else method)):
            allowed = ", ".join(routes).replace("GET", "GET, HEAD")
            return plain(HTTPStatus.METHOD_NOT_ALLOWED, f"use {' or '.join(routes)}", Allow=allowed)
        id = unquote(match.groupdict().get("id", ""))
        try:
            answer = route(Request(path, Query(query), headers, body, id))
        except (InputError, RunError) as error:
            answer = plain(status_of(error), str(error))
        if answer.status == HTTPStatus.UNAUTHORIZED:
            answer.headers["WWW-Authenticate"] = "Bearer"
        return answer

    def _writes(self) -> Writes:
        if self._daemon_writes is None:
            raise Refused(HTTPStatus.FORBIDDEN, "only `scanmon run` takes writes")
        return self._daemon_writes

    def _guarded(self, write: Callable[[Writes, Request], object]) -> Route:
        def route(request: Request) -> Answer:
            self._guard.check_bearer(request)
            return as_json(write(self._writes(), request))

        return route

    @cached_property
    def _forms(self) -> "Forms":
        from scanmon.web.writes.forms import Forms

        return Forms(self._status, self._guard, self._writes)

    def _page(self, request: Request) -> Answer:
        from scanmon.web.page import status_page

        return as_html(status_page(self._status, request.query.text("incident")))

    def _sensors_page(self, request: Request) -> Answer:
        from scanmon.web.sensor_pages import sensors_page

        return as_html(sensors_page(self._status, request.query))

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
        return as_html(page, HTTPStatus.OK if is_here else HTTPStatus.NOT_FOUND)

    def _metrics(self, _: Request) -> Answer:
        headers = {"Content-Type": "text/plain; version=0.0.4; charset=utf-8"}
        return Answer(HTTPStatus.OK, generate_latest(self._registry), headers)

    def _reloaded(self, request: Request) -> Answer:
        """`enable_reload` alone allows it while there is no token, as before there could be one."""
        if self._reload is None:
            return plain(HTTPStatus.FORBIDDEN, "set `http.enable_reload`, or send SIGHUP")
        if "Origin" in request.headers:
            return plain(HTTPStatus.FORBIDDEN, "a web page may not reload scanmon")
        if self._guard.has_token:
            self._guard.check_bearer(request)
        try:
            self._reload()
        except InputError as error:
            return plain(HTTPStatus.BAD_REQUEST, f"nothing was changed: {error}")
        except RunError as error:
            return plain(HTTPStatus.INTERNAL_SERVER_ERROR, str(error))
        return plain(HTTPStatus.OK, "reloaded")


def _matched(route: str, path: str) -> re.Match[str] | None:
    return re.fullmatch(route.replace("MONITOR/NAME", ".*").replace("ID", "(?P<id>[^/]+)"), path)


def _probe(result: ProbeResult) -> Answer:
    return plain(HTTPStatus.OK if result.ok else HTTPStatus.SERVICE_UNAVAILABLE, result.reason)
