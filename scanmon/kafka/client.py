"""Connecting to Kafka, and saying in plain words why that failed."""

import contextlib
import logging
import ssl
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from kafka import KafkaConsumer, KafkaProducer, errors
from kafka.net.compat import KafkaNetClient

from scanmon.config.http_client import TlsSettings
from scanmon.config.kafka import KafkaSettings
from scanmon.errors import InputError
from scanmon.kafka.tokens import NoToken, TokenRefused, tokens_for

log = logging.getLogger(__name__)

Client = TypeVar("Client")
CONNECT_TIMEOUT_MS = 5000
IDLE_MS = 180_000  # Azure drops a connection that is idle for four minutes, and does not say so
CAUSE_HOLDS_FOR = 10.0  # seconds for which a connection's failure explains a timeout
# What kafka-python raises when a broker is away. It lets a few of the system's errors through.
FAILURES = (errors.KafkaError, OSError)

_AUTO_CREATE = "allow_auto_create_topics"
_BAD_SERVER_CERTIFICATE = "CERTIFICATE_VERIFY_FAILED"
_BAD_CLIENT_CERTIFICATE = ("ALERT_BAD_CERTIFICATE", "ALERT_CERTIFICATE", "ALERT_UNKNOWN_CA")


def client_options(settings: KafkaSettings) -> dict[str, Any]:
    """What every client of kafka-python's is given. Raises InputError if it cannot work."""
    sasl = settings.sasl
    tls = settings.tls or (sasl is not None and sasl.mechanism == "AWS_MSK_IAM")
    options: dict[str, Any] = {
        "bootstrap_servers": settings.servers,
        "client_id": "scanmon",
        "bootstrap_timeout_ms": CONNECT_TIMEOUT_MS,
        "request_timeout_ms": timeout_ms(settings),
        "connections_max_idle_ms": IDLE_MS,
        "metadata_max_age_ms": IDLE_MS,
        "reconnect_backoff_max_ms": 1000,
        "security_protocol": ("SASL_" if sasl else "") + ("SSL" if tls else "PLAINTEXT"),
    }
    if tls:
        options["ssl_context"] = _tls_context(TlsSettings() if tls is True else tls)
    if sasl and sasl.uses_tokens:
        options["sasl_mechanism"] = "OAUTHBEARER"
        options["sasl_oauth_token_provider"] = tokens_for(sasl)
    elif sasl and sasl.password:
        options["sasl_mechanism"] = sasl.mechanism
        options["sasl_plain_username"] = sasl.username
        options["sasl_plain_password"] = sasl.password.reveal()
    return options


def timeout_ms(settings: KafkaSettings) -> int:
    return round(settings.request_timeout.seconds * 1000)


def connect(kind: Callable[..., Client], settings: KafkaSettings, **options: Any) -> Client:
    """A consumer, producer or admin client. A failed attempt leaves no thread behind."""
    made = []

    def make_client(**configs: Any) -> Any:
        made.append(KafkaNetClient(**configs))
        # kafka-python 3.0 takes this option, but does not hand it to the part that acts on it.
        made[-1].cluster.config[_AUTO_CREATE] = configs.get(_AUTO_CREATE, False)
        return made[-1]

    try:
        return kind(**client_options(settings) | options, kafka_client=make_client)
    except FAILURES:
        for client in made:
            client.close()
        raise


def plain_consumer(settings: KafkaSettings, **options: Any) -> Any:
    """One in no group, which goes nowhere by itself and sees no aborted record."""
    return connect(
        KafkaConsumer,
        settings,
        enable_auto_commit=False,
        isolation_level="read_committed",
        allow_auto_create_topics=False,
        metrics_enabled=False,
        **{"auto_offset_reset": "none", "fetch_max_wait_ms": 100, **options},
    )


def durable_producer(settings: KafkaSettings, **options: Any) -> Any:
    """Each send ends within a bounded time, and succeeds only once every replica has it."""
    limits = {
        "max_block_ms": timeout_ms(settings) // 2,
        "delivery_timeout_ms": 2 * timeout_ms(settings),
        "max_request_size": 1_000_000,  # Event Hubs takes a little less than Kafka's 1 MiB
    }
    return connect(KafkaProducer, settings, acks="all", metrics_enabled=False, **limits, **options)


def close_quietly(client: Any, **options: Any) -> None:
    """Takes a client of any kind, or None."""
    if client:
        with contextlib.suppress(*FAILURES):
            client.close(**options)


def abandon(producer: Any) -> None:
    """What it still holds must not turn up later, among newer records."""
    close_quietly(producer, timeout=0)


def explain(error: BaseException, settings: KafkaSettings) -> str:
    if refusal := why_refused(error, settings):
        return refusal
    failure = _last_failure.recent()
    if no_token := [each for each in (error, failure) if isinstance(each, NoToken)]:
        return f"there is no token for Kafka: {no_token[0]}"
    cause = None if failure is None else str(failure)
    if isinstance(error, errors.AuthorizationError):
        return f"Kafka's ACLs do not let this user at it ({type(error).__name__})"
    if not isinstance(error, errors.RetriableError | errors.KafkaTimeoutError | OSError):
        return f"Kafka answered: {str(error).partition(': Request ')[0]}"
    text = f"Kafka at {', '.join(settings.servers)} is out of reach"
    if cause is None:
        return f"{text}: {error}"
    if any(word in cause.lower() for word in ("refused", "dns", "timed out", "unreachable")):
        return f"{text}: {cause}"
    return f"{text}: {cause}. If it is up, check that `kafka.tls` and `kafka.sasl` suit that port"


def why_refused(error: BaseException, settings: KafkaSettings) -> str:
    """Empty unless the cause is one that waiting does not mend."""
    failure = _last_failure.recent()
    if refused := [each for each in (error, failure) if isinstance(each, TokenRefused)]:
        return str(refused[0])
    cause = f"{error!r} {failure}"
    if _BAD_SERVER_CERTIFICATE in cause:
        reason = cause.partition("verify failed: ")[2].partition(" (_ssl")[0].rstrip(".")
        return f"the broker's certificate is not trusted ({reason}): check `kafka.tls.ca_file`"
    if any(alert in cause for alert in _BAD_CLIENT_CERTIFICATE):
        return "the broker wants a client certificate that it trusts: check `kafka.tls.cert_file`"
    if settings.sasl and "UnsupportedSaslMechanism" in cause:
        return f"the broker does not offer {settings.sasl.mechanism}: check `kafka.sasl.mechanism`"
    if settings.sasl and "SaslAuthenticationFailed" in cause:
        if settings.sasl.mechanism == "AWS_MSK_IAM":
            return "Kafka refused the AWS identity: check `kafka.sasl.region` and the IAM policy"
        if settings.sasl.uses_tokens:
            return "Kafka refused the token: check `kafka.sasl.scope` and `kafka.sasl.extensions`"
        return (
            f"Kafka refused the password of user {settings.sasl.username!r}: "
            "check `kafka.sasl.username` and `kafka.sasl.password`"
        )
    if isinstance(error, errors.InvalidSessionTimeoutError):
        return f"the broker does not allow a `kafka.session_timeout` of {settings.session_timeout}"
    if isinstance(error, errors.GroupAuthorizationFailedError):
        return f"Kafka does not let this user join the group {settings.group_id!r}"
    if isinstance(error, errors.InconsistentGroupProtocolError):
        return f"another program uses the group {settings.group_id!r}: set `kafka.group_id`"
    return ""


def _tls_context(tls: TlsSettings) -> ssl.SSLContext:
    for key in ("ca_file", "cert_file", "key_file"):
        _check_readable(key, getattr(tls, key))
    try:
        context = ssl.create_default_context(cafile=tls.ca_file)
    except ssl.SSLError:
        raise InputError(
            f"kafka.tls.ca_file: {tls.ca_file} holds no certificate in PEM form"
        ) from None
    if tls.cert_file:
        password = tls.key_password.reveal() if tls.key_password else ""  # never a prompt
        try:
            context.load_cert_chain(tls.cert_file, tls.key_file, password)
        except ssl.SSLError:
            raise InputError(
                f"kafka.tls: cannot use {tls.cert_file}: it and its `key_file` must be a pair in "
                "PEM form, and an encrypted key needs the right `key_password`"
            ) from None
    return context


def _check_readable(key: str, path: Path | None) -> None:
    try:
        if path:
            path.open("rb").close()
    except OSError as error:
        raise InputError(f"kafka.tls.{key}: cannot read {path}: {error.strerror}") from None


class _LastFailure(logging.Handler):
    """kafka-python raises a bare timeout, and only logs why each connection failed.

    This takes its log, which has several lines a second during an outage, keeps the latest cause,
    and passes the lines on to `--verbose`.
    """

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self._cause: Exception | None = None
        self._at = -float("inf")

    def emit(self, record: logging.LogRecord) -> None:
        log.debug("kafka-python: %s", record.getMessage())
        if record.name.startswith("kafka.net") and isinstance(record.args, tuple):
            for argument in record.args:
                if (
                    isinstance(argument, Exception)
                    and type(argument) is not errors.KafkaTimeoutError
                ):
                    self._cause, self._at = argument, time.monotonic()

    def recent(self) -> Exception | None:
        return self._cause if time.monotonic() - self._at <= CAUSE_HOLDS_FOR else None


_last_failure = _LastFailure()
logging.getLogger("kafka").addHandler(_last_failure)
logging.getLogger("kafka").propagate = False
