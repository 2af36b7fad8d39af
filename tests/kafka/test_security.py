"""One broker with ACLs, a port for SASL over TLS, and one for mutual TLS."""

import logging
import time
from functools import partial

import pytest
import trustme
from cryptography.hazmat.primitives import serialization
from kafka.admin import ACL, ACLOperation, ACLPermissionType, ResourcePattern, ResourceType

from scanmon.config.convert import convert
from scanmon.config.root import Config
from scanmon.errors import InputError
from scanmon.kafka import client
from scanmon.sinks.factory import make_sinks
from tests.support.daemons import Running, committed, settings
from tests.support.fleet import MONITOR, as_json, fleet, replayed, send, step
from tests.support.servers import free_port
from tests.support.servers.kafka import Broker
from tests.support.servers.token_endpoint import TokenEndpoint

PASSWORD = "correct-horse-battery"
FAULT = [*step("pump", 30, 0.0), *step("pump", 5, 8.0, first_tick=30)]
SCRAM = {"mechanism": "SCRAM-SHA-512", "username": "watcher", "password": PASSWORD}
LOGIN = "org.apache.kafka.common.security"


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder, authority, stranger = tmp_path_factory.mktemp("tls"), trustme.CA(), trustme.CA()
    ours = authority.issue_cert("watcher")
    blobs = {
        "ca": authority.cert_pem,
        "other_ca": stranger.cert_pem,
        "broker": authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem,
        "cert": ours.cert_chain_pems[0],
        "key": ours.private_key_pem,
        "other_pair": stranger.issue_cert("watcher").private_key_and_cert_chain_pem,
    }
    for name, blob in blobs.items():
        blob.write_to_path(folder / name)
    # Kafka reads a key only in PKCS #8.
    pair = (folder / "broker").read_bytes()
    key = serialization.load_pem_private_key(pair, None).private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    (folder / "broker").write_bytes(key + pair[pair.index(b"-----BEGIN CERTIFICATE") :])
    (folder / "password").write_text(PASSWORD + "\n")
    return {path.name: str(path) for path in folder.iterdir()}


@pytest.fixture(scope="module")
def secured(java, files):
    ports = {"SASL_SSL": free_port(), "SSL": free_port()}
    scram = f"{LOGIN}.scram.ScramLoginModule required;"
    properties = {
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": files["broker"],
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": files["ca"],
        "listener.name.ssl.ssl.client.auth": "required",
        "sasl.enabled.mechanisms": "SCRAM-SHA-512,PLAIN,OAUTHBEARER",
        "listener.name.sasl_ssl.oauthbearer.sasl.jaas.config": (
            f"{LOGIN}.oauthbearer.OAuthBearerLoginModule required "
            'unsecuredLoginStringClaim_sub="broker";'
        ),
        "listener.name.sasl_ssl.oauthbearer.connections.max.reauth.ms": 3_600_000,
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "allow.everyone.if.no.acl.found": "true",
        "super.users": "User:ANONYMOUS",
        "listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config": scram,
        "listener.name.sasl_ssl.plain.sasl.jaas.config": (
            f'{LOGIN}.plain.PlainLoginModule required user_watcher="{PASSWORD}";'
        ),
    }
    user = ["--add-scram", f"SCRAM-SHA-512=[name=watcher,password={PASSWORD}]"]
    with Broker(listeners=ports, properties=properties, format_options=user) as broker:
        broker.topic = broker.create_topic()
        send(broker, broker.topic, FAULT)
        broker.at = {name: {"bootstrap_servers": f"127.0.0.1:{p}"} for name, p in ports.items()}
        yield broker


@pytest.fixture
def impatient(monkeypatch):
    """A refusal comes to light when an attempt to connect has run out of time."""
    monkeypatch.setattr(client, "CONNECT_TIMEOUT_MS", 600)
    yield
    client._last_failure._cause = None  # which would otherwise explain the next test's waits


def secure(broker, files, sasl=None, **tls):
    tls = {"tls": {key: files[name] for key, name in {"ca_file": "ca", **tls}.items()}}
    return broker.at["SASL_SSL"] | tls | {"sasl": sasl} if sasl else broker.at["SSL"] | tls


@pytest.mark.parametrize("way", ["SCRAM", "PLAIN", "mutual TLS"])
def test_readings_state_and_alerts_pass(secured, files, tmp_path, caplog, way):
    caplog.set_level(logging.DEBUG, "scanmon")
    kafka = {
        "SCRAM": secure(secured, files, SCRAM | {"password": {"file": files["password"]}}),
        "PLAIN": secure(secured, files, SCRAM | {"mechanism": "PLAIN"}),
        "mutual TLS": secure(secured, files, cert_file="cert", key_file="key"),
    }[way]
    alerts, state = secured.create_topic(), f"{tmp_path.name}-state"
    parts = {"state": {"topic": state}, "alerts": [{"type": "kafka", "topic": alerts}]}
    document = settings(secured, secured.topic, tmp_path, kafka=kafka, **parts)
    with Running(document, partial(make_sinks, convert(document, Config).kafka)) as daemon:
        daemon.until_read(len(FAULT))
    assert [record.value.decode() for record in secured.consume(alerts)] == replayed(FAULT)
    stored = b"".join(record.value or b"" for record in secured.consume(state))
    assert b"pump" in stored
    assert PASSWORD.encode() not in stored + caplog.text.encode()


@pytest.mark.parametrize(
    ("sasl", "tls", "words"),
    [
        (SCRAM | {"password": "wrong-horse"}, {}, "refused the password of user 'watcher'"),
        (SCRAM | {"password": "wrong-horse", "mechanism": "PLAIN"}, {}, "refused the password"),
        (SCRAM | {"mechanism": "SCRAM-SHA-256"}, {}, "does not offer SCRAM-SHA-256"),
        (SCRAM, {"ca_file": "other_ca"}, "the broker's certificate is not trusted"),
        (None, {}, "wants a client certificate"),
        (None, {"cert_file": "other_pair"}, "wants a client certificate"),
        (None, {"ca_file": "password"}, "holds no certificate"),
        (None, {"cert_file": "cert", "key_file": "other_pair"}, "must be a pair"),
    ],
)
def test_what_is_wrong_is_named(impatient, secured, files, tmp_path, caplog, sasl, tls, words):
    caplog.set_level(logging.DEBUG, "scanmon")
    kafka = secure(secured, files, sasl, **tls)
    document = settings(secured, secured.topic, tmp_path, kafka=kafka)
    with pytest.raises(InputError, match=words) as refusal, Running(document) as daemon:
        daemon.until_ready()
    assert "horse" not in caplog.text + str(refusal.value)


def test_plain_text_to_a_port_for_tls_is_pointed_out(impatient, secured, tmp_path):
    with Running(settings(secured, secured.topic, tmp_path, kafka=secured.at["SSL"])) as daemon:
        daemon.until_problem("check that `kafka.tls` and `kafka.sasl` suit that port")


def oauth(endpoint, secret=PASSWORD):
    keys = {"token_url": endpoint.url, "client_id": "watcher", "client_secret": secret}
    return {"mechanism": "OAUTHBEARER", "extensions": {"logicalCluster": "one"}, **keys}


def test_oauth_goes_on_across_the_expiry_of_its_tokens(secured, files, tmp_path, caplog):
    caplog.set_level(logging.DEBUG, "scanmon")
    topic, alerts, rows = secured.create_topic(2), secured.create_topic(), fleet()
    with TokenEndpoint("watcher", PASSWORD, life=5) as endpoint:
        kafka = secure(secured, files, oauth(endpoint))
        parts = {
            "state": {"topic": f"{topic}-state"},
            "alerts": [{"type": "kafka", "topic": alerts}],
        }
        document = settings(secured, topic, tmp_path, kafka=kafka, **parts)
        with Running(document, partial(make_sinks, convert(document, Config).kafka)) as daemon:
            send(secured, topic, rows[:4000])
            daemon.until(lambda: committed(secured, document) == 4000)
            last_expiry = endpoint.expiries[-1]
            daemon.until(lambda: time.time() > last_expiry + 1)
            send(secured, topic, rows[4000:])
            daemon.until(lambda: committed(secured, document) == len(rows))
    assert endpoint.expiries[-1] > last_expiry
    assert sorted({record.value.decode() for record in secured.consume(alerts)}) == replayed(rows)
    assert PASSWORD not in caplog.text and "eyJ" not in caplog.text


def test_what_is_wrong_with_a_token_is_named(impatient, secured, files, tmp_path):
    def daemon_with(sasl):
        return Running(
            settings(secured, secured.topic, tmp_path, kafka=secure(secured, files, sasl))
        )

    with TokenEndpoint("watcher", PASSWORD, life=-60) as endpoint:
        for secret, words in [
            ("wrong-horse", "401.*client_secret"),
            (PASSWORD, "refused the token"),
        ]:
            with (
                pytest.raises(InputError, match=words),
                daemon_with(oauth(endpoint, secret)) as daemon,
            ):
                daemon.until_ready()


def test_a_token_endpoint_that_is_down_is_waited_for(impatient, secured, files, tmp_path):
    with TokenEndpoint("watcher", PASSWORD, life=600) as endpoint:
        endpoint.status, kafka = 503, secure(secured, files, oauth(endpoint))
        with Running(settings(secured, secured.topic, tmp_path, kafka=kafka)) as daemon:
            daemon.until_problem("there is no token for Kafka: the token endpoint")
            endpoint.status = 200
            daemon.until_read(len(FAULT))


@pytest.mark.parametrize("revoked", [ACLOperation.READ, ACLOperation.ALL])
def test_a_topic_that_may_no_longer_be_read_stops_no_other(secured, files, tmp_path, revoked):
    def set_acl(operation, permission):
        pattern = ResourcePattern(ResourceType.TOPIC, denied)
        with secured.admin() as admin:
            admin.create_acls([acl := ACL("User:watcher", "*", operation, permission, pattern)])
        return acl

    kept, denied, rows = secured.create_topic(), secured.create_topic(), fleet()
    monitors = [MONITOR | {"name": topic, "topic": topic} for topic in (kept, denied)]
    kafka = secure(secured, files, SCRAM)
    document = settings(secured, kept, tmp_path, kafka=kafka, monitors=monitors)
    set_acl(ACLOperation.ALL, ACLPermissionType.ALLOW)
    with Running(document) as daemon:
        daemon.until_ready()
        denial = set_acl(revoked, ACLPermissionType.DENY)
        assert denied in daemon.until_problem("cannot be read: Kafka's ACLs")
        since = time.monotonic()
        daemon.until(lambda: time.monotonic() - since > 5)  # longer than its lease
        for topic in (kept, denied):
            send(secured, topic, rows)
        daemon.until(lambda: committed(secured, document) == len(rows))
        assert daemon.status.health.ok and denied in daemon.status.readiness.reason
        with secured.admin() as admin:
            admin.delete_acls([denial])
        daemon.until(lambda: committed(secured, document) == 2 * len(rows))
    assert as_json(daemon.inbox.alerts) == sorted(a for m in monitors for a in replayed(rows, m))
