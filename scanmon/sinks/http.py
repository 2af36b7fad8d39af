"""Posts JSON to one receiver, within a deadline for the whole exchange."""

import asyncio
import os
import ssl
from http import HTTPStatus

import httpx

from scanmon.config.kafka import TlsSettings
from scanmon.config.outputs import ReceiverSettings, Url
from scanmon.errors import InputError
from scanmon.sinks.base import SinkDown, SinkRefused
from scanmon.version import __version__

MAX_ANSWER = 64 * 1024  # bytes that are read of an answer; a longer one costs the connection
LOOPBACK = ("localhost", "127.0.0.1", "::1")
TRY_AGAIN = (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS)


class Receiver:
    """httpx times each read, so a receiver that trickles could hold a plain client for ever.

    An event loop of its own lets the exchange be cancelled, which closes its connection.
    """

    def __init__(self, url: Url, settings: ReceiverSettings, path: str = "") -> None:
        try:
            self._url = httpx.URL(url.reveal())
        except httpx.InvalidURL:
            raise InputError(f"alerts: the URL at {url} is not valid") from None
        if path and not self._url.path.endswith(path):
            self._url = self._url.copy_with(path=self._url.path.rstrip("/") + path)
        self._timeout = settings.timeout
        headers = httpx.Headers(
            {"Content-Type": "application/json", "User-Agent": f"scanmon/{__version__}"}
        )
        headers.update(settings.request_headers())
        password = settings.password
        self._client = httpx.AsyncClient(
            auth=(settings.username or "", password.reveal()) if password else None,
            headers=headers,
            verify=_tls_context(settings.tls),
            timeout=None,
            trust_env=self._url.host not in LOOPBACK,  # HTTPS_PROXY and NO_PROXY
        )
        self._runner = asyncio.Runner(loop_factory=asyncio.new_event_loop)

    def post(self, body: bytes, headers: dict[str, str] | None = None) -> None:
        """Errors quote neither the URL nor the answer, as either may hold a secret."""
        try:
            status = self._runner.run(self._exchange(body, headers))
        except TimeoutError:
            raise SinkDown(f"no answer within {self._timeout}") from None
        except (httpx.HTTPError, OSError) as error:
            raise SinkDown(_cause(error)) from None
        if not httpx.codes.is_success(status):
            failure = SinkDown if status >= 500 or status in TRY_AGAIN else SinkRefused
            raise failure(f"answered {status} {httpx.codes.get_reason_phrase(status)}".strip())

    def close(self) -> None:
        if not self._client.is_closed:
            with self._runner:
                self._runner.run(self._client.aclose())

    async def _exchange(self, body: bytes, headers: dict[str, str] | None) -> int:
        status = None
        try:
            async with (
                asyncio.timeout(self._timeout.seconds),
                self._client.stream("POST", self._url, content=body, headers=headers) as answer,
            ):
                status = answer.status_code
                async for _ in answer.aiter_raw():
                    if answer.num_bytes_downloaded > MAX_ANSWER:
                        break
        except (TimeoutError, httpx.HTTPError):
            if status is None:  # else the receiver has given its status
                raise
        assert status is not None
        return status


def _tls_context(tls: TlsSettings) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=tls.ca_file)
    except OSError as error:
        raise InputError(f"alerts: cannot use {tls.ca_file}: {_cause(error)}") from None
    if tls.cert_file:
        password = tls.key_password.reveal() if tls.key_password else ""  # never a prompt
        try:
            context.load_cert_chain(tls.cert_file, tls.key_file, password)
        except OSError as error:
            raise InputError(
                f"alerts: cannot use {tls.cert_file} with its `key_file` and `key_password`: "
                f"{_cause(error)}"
            ) from None
    return context


def _cause(error: BaseException) -> str:
    """The system's words for what lies at the root of an error."""
    words = "the connection ended without a valid answer"
    link: BaseException | None = error
    while link is not None:
        if isinstance(link, ssl.SSLCertVerificationError):
            return f"its certificate is not trusted: {link.verify_message}"
        if isinstance(link, ssl.SSLError) and not isinstance(link, ssl.SSLWantReadError):
            return f"TLS: {(link.reason or 'not PEM').replace('_', ' ').lower()}"
        if isinstance(link, OSError) and link.errno and not isinstance(link, ssl.SSLError):
            words = os.strerror(link.errno) if link.errno > 0 else str(link.strerror)
        inner = link.exceptions[0] if isinstance(link, BaseExceptionGroup) else None
        link = inner or link.__cause__ or link.__context__
    return words
