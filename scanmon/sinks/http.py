"""Posts JSON to one receiver, and tells from its answer what becomes of the alerts."""

import time
from contextlib import suppress
from datetime import UTC
from email.utils import parsedate_to_datetime
from http import HTTPStatus

import httpx

from scanmon.config.http_client import ClientSettings, Url
from scanmon.errors import InputError
from scanmon.http.client import Answer, HttpClient, Unreachable
from scanmon.sinks.base import SinkDown, SinkFailed, SinkRefused

# These blame the body, which will be the same next time. A person can mend any other cause.
FINAL = (
    HTTPStatus.BAD_REQUEST,
    HTTPStatus.CONFLICT,
    HTTPStatus.REQUEST_ENTITY_TOO_LARGE,
    HTTPStatus.UNPROCESSABLE_ENTITY,
)
SUSPECT = (HTTPStatus.FORBIDDEN, HTTPStatus.INTERNAL_SERVER_ERROR)  # a firewall's 403, for one


class Receiver:
    """Its errors quote neither the URL nor the answer, as either may hold a secret."""

    def __init__(self, url: Url, settings: ClientSettings, path: str = "") -> None:
        try:
            self._client = HttpClient(url.reveal(), settings)
        except InputError as error:
            raise InputError(f"alerts: {url}: {error}") from None
        self._url = self._client.url
        if path and not self._url.path.endswith(path):
            self._url = self._url.copy_with(path=self._url.path.rstrip("/") + path)

    def post(self, body: bytes, headers: dict[str, str] | None = None) -> None:
        headers = {"Content-Type": "application/json", **(headers or {})}
        try:
            answer = self._client.request("POST", self._url, body, headers)
        except Unreachable as error:
            raise SinkDown(str(error)) from None
        if answer.status in FINAL:
            raise SinkRefused(f"answered {answer}")
        if not httpx.codes.is_success(answer.status):
            self._client.close()  # a refused certificate may have been replaced by next time
            failure = SinkFailed if answer.status in SUSPECT else SinkDown
            raise failure(f"answered {answer}", _retry_after(answer))

    def close(self) -> None:
        self._client.close()


def _retry_after(answer: Answer) -> float:
    """Seconds. The header holds either those or a date."""
    written = answer.headers.get("Retry-After", "").strip()
    with suppress(ValueError, OverflowError):
        if written.isdecimal():
            return float(written)
        date = parsedate_to_datetime(written)
        return max(date.replace(tzinfo=date.tzinfo or UTC).timestamp() - time.time(), 0.0)
    return 0.0
