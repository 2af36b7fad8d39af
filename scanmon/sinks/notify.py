"""Each alert as a message to a person, through Apprise: chat, mail, or a paging service."""

import logging
import re
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from http import HTTPStatus
from typing import TYPE_CHECKING, Any

from scanmon.alert import Alert
from scanmon.config.outputs import NotifySinkSettings
from scanmon.config.values import Secret
from scanmon.errors import InputError
from scanmon.sinks.base import Sink, SinkDown

if TYPE_CHECKING:
    from apprise import Apprise, AppriseResult

DEADLINE = 30.0  # seconds. Apprise spaces its requests to some services by more than 5.


def sinks_for(settings: NotifySinkSettings) -> list[Sink]:
    """One for each URL, so that one that is down neither holds up nor repeats another's alerts."""
    sinks: dict[Secret, Sink] = {}
    for index, url in enumerate(settings.urls):
        try:
            sinks[url] = NotifySink(url, settings)
        except ValueError as error:
            raise InputError(f"`urls[{index}]` of a `notify` sink {error}") from None
    return list(sinks.values())


class NotifySink(Sink):
    batch_size = 1

    def __init__(self, url: Secret, settings: NotifySinkSettings) -> None:
        self._url, self._status_url = url, settings.status_url
        self._opened_with = url.reveal()
        self._apprise = _open(self._opened_with)
        # Not even the host is shown: in many of these URLs a token stands in its place.
        self.name = f"notify {next(iter(self._apprise)).service_name}"
        self._unfinished: tuple[Alert, Future[AppriseResult]] | None = None

    def send(self, alerts: Sequence[Alert]) -> None:
        for alert in alerts:
            if self._unfinished and self._unfinished[0] != alert:
                self._finish()
            if not self._unfinished:
                self._unfinished = alert, _in_background(self._message(alert))
            if not (result := self._finish()):
                raise SinkDown(_cause(result))

    def _finish(self) -> "AppriseResult":
        """Apprise cannot be cancelled. So a slow request is waited for again, and not repeated."""
        assert self._unfinished
        request = self._unfinished[1]
        try:
            request.exception(DEADLINE)
        except TimeoutError:
            raise SinkDown(f"no answer within {DEADLINE:g}s") from None
        self._unfinished = None
        return request.result()

    def _message(self, alert: Alert) -> Callable[[], "AppriseResult"]:
        if (url := self._url.reveal()) != self._opened_with:  # its file was replaced
            try:
                self._apprise, self._opened_with = _open(url), url
            except ValueError as error:
                raise SinkDown(f"its file's content {error}") from None
        # Paging services find the incident to close by its title, so both alerts have the same.
        title = f"{alert.monitor}: {alert.sensor or alert.kind} ({alert.id})"
        body = f"{alert.status.upper()}: {alert.summary}"
        if self._status_url:
            body += f"\n{self._status_url.reveal().rstrip('/')}/?incident={alert.id}"
        return partial(
            self._apprise.notify,
            title=" ".join(title.split()),
            body=body,
            notify_type="failure" if alert.status == "firing" else "success",
            body_format="text",  # so Apprise escapes it for a service that reads HTML or Markdown
        )


def _open(url: str) -> "Apprise":
    """Raises ValueError, with the rest of a sentence about the URL."""
    try:
        from apprise import Apprise, AppriseAsset
    except ImportError:
        raise ValueError('needs Apprise: in a clone, run pip install ".[notify]"') from None
    for library in ("apprise", "urllib3"):  # their warnings quote parts of URLs
        logging.getLogger(library).propagate = False
    # With no timeout of its own, Apprise keeps out of a pool that one stuck service could fill.
    asset = AppriseAsset(app_id="scanmon", app_desc="scanmon", async_mode=False, service_timeout=0)
    apprise, url = Apprise(asset=asset), url.strip()
    if not apprise.add(url):
        raise ValueError(
            "is not a URL that Apprise can use; to see why, run: apprise -v --dry-run -b test URL"
        )
    if len(apprise) > 1:
        raise ValueError("holds several URLs; give each its own entry in the list")
    # Left to its default, a service such as PagerDuty would page again for a resolution.
    action: Any = next(iter(apprise)).template_args.get("action", {})
    if "map" in action.get("values", ()) and not re.search(r"[?&]action=", url, re.IGNORECASE):
        return _open(f"{url}{'&' if '?' in url else '?'}action=map")
    return apprise


def _in_background(request: Callable[[], "AppriseResult"]) -> "Future[AppriseResult]":
    """An executor's thread would keep the process from ending while a request hangs."""
    future: Future[AppriseResult] = Future()

    def run() -> None:
        try:
            future.set_result(request())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=run, name="notify", daemon=True).start()
    return future


def _cause(result: "AppriseResult") -> str:
    """Apprise gives the cause only in its log, which may quote a secret and so is not repeated."""
    log = " ".join(entry.message for entry in result.logs()).lower()
    with suppress(ValueError):
        if code := re.search(r"\berror=(\d{3})\b", log):
            return f"answered {code[1]} {HTTPStatus(int(code[1])).phrase}"
    words = "the connection failed" if "connection error" in log else "Apprise could not send it"
    return f"{words}; to see why, run: apprise -vvv -b test URL"
