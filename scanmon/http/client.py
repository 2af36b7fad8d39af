"""Requests to one HTTP server, each within a deadline for the whole exchange."""

import asyncio
import os
import ssl
from collections.abc import Mapping
from typing import NamedTuple

import httpx

from scanmon.config.http_client import ClientSettings, TlsSettings
from scanmon.errors import InputError
from scanmon.version import __version__

LOOPBACK = ("localhost", "127.0.0.1", "::1")


class Unreachable(Exception):
    """No answer came. The message quotes neither the URL nor a header, which may be secret."""


class Answer(NamedTuple):
    status: int
    headers: Mapping[str, str]
    body: bytes
    is_whole: bool  # and not cut off by the deadline, the server or the limit

    def __str__(self) -> str:
        return f"{self.status} {httpx.codes.get_reason_phrase(self.status)}".strip()


class HttpClient:
    """Raises InputError for a bad URL or TLS file, and connects at the first request.

    httpx times each read, so a server that trickles could hold a plain client for ever. An event
    loop of its own lets the exchange be cancelled, which closes its connection.
    """

    def __init__(self, url: str, settings: ClientSettings) -> None:
        try:
            self.url = httpx.URL(url)
        except httpx.InvalidURL:
            raise InputError("the URL is not valid") from None
        self._settings = settings
        self._tls: ssl.SSLContext | None = tls_context(settings.tls)
        self._client: httpx.AsyncClient | None = None
        self._runner = asyncio.Runner(loop_factory=asyncio.new_event_loop)

    def request(
        self,
        method: str,
        url: httpx.URL | str,
        body: bytes | None = None,
        headers: Mapping[str, str] | None = None,
        most_bytes: int = 64 * 1024,
    ) -> Answer:
        """The settings' own headers come before `headers`. Secrets in files are read anew."""
        sent = httpx.Headers({"User-Agent": f"scanmon/{__version__}"})
        sent.update({"Accept-Encoding": "identity", **(headers or {})})
        try:
            sent.update(self._settings.request_headers())
            return self._runner.run(self._exchange(method, url, body, sent, most_bytes))
        except TimeoutError:
            cause = f"no answer within {self._settings.timeout}"
        except (httpx.HTTPError, httpx.InvalidURL, OSError, UnicodeError) as error:
            cause = _cause(error)
        except InputError as error:
            cause = str(error)
        self.close()
        raise Unreachable(cause)

    def close(self) -> None:
        """A later request starts afresh, with the certificates that their files hold by then."""
        client, self._client, self._tls = self._client, None, None
        if client:
            self._runner.run(client.aclose())
        self._runner.close()
        self._runner = asyncio.Runner(loop_factory=asyncio.new_event_loop)

    async def _exchange(
        self,
        method: str,
        url: httpx.URL | str,
        body: bytes | None,
        headers: httpx.Headers,
        most_bytes: int,
    ) -> Answer:
        settings = self._settings
        self._client = client = self._client or httpx.AsyncClient(
            verify=self._tls or tls_context(settings.tls),
            timeout=None,
            trust_env=self.url.host not in LOOPBACK,  # HTTPS_PROXY and NO_PROXY
        )
        auth = (settings.username or "", settings.password.reveal()) if settings.password else None
        answer, content, is_whole = None, bytearray(), False
        try:
            async with (
                asyncio.timeout(settings.timeout.seconds),
                client.stream(method, url, content=body, headers=headers, auth=auth) as answer,
            ):
                async for piece in answer.aiter_raw():
                    content += piece
                    if len(content) > most_bytes:
                        break
                else:
                    is_whole = True
        except (TimeoutError, httpx.HTTPError):
            if answer is None:  # else the server has given its status
                raise
        assert answer is not None
        return Answer(answer.status_code, answer.headers, bytes(content), is_whole)


def tls_context(tls: TlsSettings) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=tls.ca_file)
    except OSError as error:
        raise InputError(f"cannot use {tls.ca_file}: {_cause(error)}") from None
    if tls.cert_file:
        password = tls.key_password.reveal() if tls.key_password else ""  # never a prompt
        try:
            context.load_cert_chain(tls.cert_file, tls.key_file, password)
        except OSError as error:
            raise InputError(
                f"cannot use {tls.cert_file} with its `key_file` and `key_password`: "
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
