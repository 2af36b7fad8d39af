"""A request, and the kinds of answer."""

from email.message import Message
from http import HTTPStatus
from typing import NamedTuple

import msgspec

from scanmon.daemon.writes.queue import NotHere
from scanmon.errors import InputError, RunError
from scanmon.web.queries import Query

MOST_BODY = 64 * 1024


class Answer(NamedTuple):
    status: HTTPStatus
    body: bytes
    headers: dict[str, str]


class Request(NamedTuple):
    path: str
    query: Query
    headers: Message
    body: bytes | None  # None if it is too large, cut short or of no stated length
    id: str = ""  # what stands for ID in its route


class Refused(InputError):
    def __init__(self, status: HTTPStatus, cause: str) -> None:
        super().__init__(cause)
        self.status = status


def status_of(error: InputError | RunError) -> HTTPStatus:
    if isinstance(error, Refused):
        return error.status
    if isinstance(error, RunError):
        return HTTPStatus.SERVICE_UNAVAILABLE
    return HTTPStatus.NOT_FOUND if isinstance(error, NotHere) else HTTPStatus.BAD_REQUEST


def plain(status: HTTPStatus, text: str, **headers: str) -> Answer:
    body = f"{text}\n".encode(errors="replace")
    return Answer(status, body, {"Content-Type": "text/plain; charset=utf-8", **headers})


def as_html(page: str, status: HTTPStatus = HTTPStatus.OK) -> Answer:
    return Answer(status, page.encode(), {"Content-Type": "text/html; charset=utf-8"})


def as_json(document: object) -> Answer:
    return Answer(
        HTTPStatus.OK, msgspec.json.encode(document), {"Content-Type": "application/json"}
    )
