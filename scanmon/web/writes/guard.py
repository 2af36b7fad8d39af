"""Who may change something.

Each write carries the token itself, in a header or a form. A browser holds no cookie that another
site could make it send, and what another site does send is refused whatever it carries.
"""

import hashlib
import hmac
from http import HTTPStatus

from scanmon.config.outputs import HttpSettings
from scanmon.web.exchange import MOST_BODY, Refused, Request


class Guard:
    """Its checks raise Refused."""

    def __init__(self, settings: HttpSettings) -> None:
        self._settings = settings

    @property
    def has_token(self) -> bool:
        return bool(self._settings.token())

    def check_bearer(self, request: Request) -> None:
        scheme, _, token = str(request.headers.get("Authorization", "")).strip().partition(" ")
        self.check(request, token if scheme.lower() == "bearer" else "")

    def check(self, request: Request, token: str) -> None:
        if not (expected := self._settings.token()):
            raise Refused(HTTPStatus.FORBIDDEN, "writes are off, as `http.admin_token` is not set")
        if _is_from_another_site(request):
            raise Refused(HTTPStatus.FORBIDDEN, "a page of another site may not change anything")
        if request.body is None:
            limit = f"a body must have a Content-Length, of at most {MOST_BODY // 1024} KiB"
            raise Refused(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, limit)
        # Digests, so that the time does not tell the token's length either.
        if not hmac.compare_digest(_digest(token.strip()), _digest(expected)):
            raise Refused(HTTPStatus.UNAUTHORIZED, "the admin token is missing or wrong")


def _digest(token: str) -> bytes:
    return hashlib.sha256(token.encode(errors="backslashreplace")).digest()


def _is_from_another_site(request: Request) -> bool:
    """Browsers send Sec-Fetch-Site only over HTTPS and to this machine, and Origin with every
    write. The first holds behind a proxy that changes Host.
    """
    if site := request.headers.get("Sec-Fetch-Site"):
        return site != "same-origin"
    origin = request.headers.get("Origin")
    return origin is not None and str(origin).partition("://")[2] != request.headers.get("Host")
