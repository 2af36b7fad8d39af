"""Tokens for SASL's OAUTHBEARER: from an OAuth endpoint, or signed for Amazon MSK."""

import base64
import json
import logging
import math
import threading
import time
from collections.abc import Callable
from contextlib import closing, suppress
from functools import partial
from typing import Any, NamedTuple
from urllib.parse import quote_plus, urlencode

from kafka import errors
from kafka.net.sasl.oauth import AbstractTokenProvider

from scanmon.config.http_client import ClientSettings
from scanmon.config.kafka import SaslSettings
from scanmon.errors import InputError

log = logging.getLogger(__name__)

# Of a token's life. A connection shows a token again when 85% or more of it has passed.
RENEWED_AFTER = 0.7
RETRY_IN = 1.0
ASSUMED_LIFE = 300.0  # of a token that does not tell


class NoToken(errors.KafkaError):
    """The message says why, and holds no secret."""

    def __str__(self) -> str:
        return str(self.args[0])


class TokenRefused(NoToken):
    """Waiting will not help."""


class Token(NamedTuple):
    text: str
    life: float  # seconds


class Tokens(AbstractTokenProvider):
    """One token serves all connections. While no new one can be had, it serves until it expires."""

    def __init__(self, settings: SaslSettings, clock: Callable[[], float] = time.time) -> None:
        self.settings, self._clock = settings, clock
        self._issue = _signer(settings) if settings.mechanism == "AWS_MSK_IAM" else _asker(settings)
        self._lock = threading.Lock()
        self._text, self._failure = "", NoToken("no token yet")
        self._renew_at = self._expires_at = -math.inf

    def token(self) -> str:
        with self._lock:
            if (now := self._clock()) >= self._renew_at:
                try:
                    self._text, life = self._issue()
                    self._renew_at, self._expires_at = now + RENEWED_AFTER * life, now + life
                except NoToken as error:
                    self._failure, self._renew_at = error, self._clock() + RETRY_IN
                    log.debug("%s", error)
            if now >= self._expires_at:
                raise self._failure.with_traceback(None)
            return self._text

    def extensions(self) -> dict[str, str]:
        return self.settings.extensions


_shared: list[Tokens] = []


def tokens_for(settings: SaslSettings) -> Tokens:
    """Raises InputError for a bad TLS file, or a package that is missing."""
    if not (found := [each for each in _shared if each.settings == settings]):
        _shared.extend(found := [Tokens(settings)])
    return found[0]


def _asker(settings: SaslSettings) -> Callable[[], Token]:
    """The client credentials grant of RFC 6749, section 4.4."""
    from scanmon.http.client import HttpClient, Unreachable  # httpx is slow to import

    url, secret = settings.token_url, settings.client_secret
    assert url and secret
    try:
        client = HttpClient(url.reveal(), ClientSettings(tls=settings.tls))
    except InputError as error:
        raise InputError(f"kafka.sasl: {error}") from None
    form = {"grant_type": "client_credentials"} | (
        {"scope": settings.scope} if settings.scope else {}
    )

    def ask() -> Token:
        login = f"{quote_plus(settings.client_id or '')}:{quote_plus(secret.reveal())}"
        headers = {
            "Authorization": f"Basic {base64.b64encode(login.encode()).decode()}",
            "Content-Type": "application/x-www-form-urlencoded",
            "Accept": "application/json",
        }
        try:
            with closing(client):
                answer = client.request("POST", client.url, urlencode(form).encode(), headers)
        except Unreachable as error:
            raise NoToken(f"the token endpoint at {url} is out of reach: {error}") from None
        if answer.status in (400, 401):
            raise TokenRefused(
                f"the token endpoint at {url} answered {answer}: check `kafka.sasl.client_id`, "
                "`client_secret` and `scope`"
            )
        match answer.status, _parsed(answer.body):
            case 200, {"access_token": str(text), **rest} if text and text.isprintable():
                return Token(text, _life(text, rest.get("expires_in")))
        raise NoToken(f"the token endpoint at {url} answered {answer}, with no token")

    return ask


def _life(token: str, expires_in: Any) -> float:
    """By the answer, or else by the claims of a JWT."""
    with suppress(TypeError, ValueError, OverflowError, LookupError):
        if expires_in is None:
            claims = _parsed(base64.urlsafe_b64decode(token.split(".")[1] + "=="))
            expires_in = claims["exp"] - time.time()
        if 0 < float(expires_in) < math.inf:
            return float(expires_in)
    return ASSUMED_LIFE


def _parsed(text: bytes) -> Any:
    with suppress(ValueError, RecursionError):
        return json.loads(text)
    return None


def _signer(settings: SaslSettings) -> Callable[[], Token]:
    try:
        from aws_msk_iam_sasl_signer.MSKAuthTokenProvider import generate_auth_token
    except ImportError:
        advice = 'in a clone, run pip install ".[msk]"'
        raise InputError(f"kafka.sasl: AWS_MSK_IAM needs Amazon's signer: {advice}") from None
    return partial(_signed, generate_auth_token, settings.region)


def _signed(sign: Callable[[str | None], tuple[str, int]], region: str | None) -> Token:
    try:
        text, expires_ms = sign(region)
    except Exception as error:  # botocore and the signer have no one class for these
        raise NoToken(f"no AWS credentials could be had ({type(error).__name__})") from None
    # A token is no good once its credentials expire, and signing costs little.
    return Token(text, min(expires_ms / 1000 - time.time(), 60.0))
