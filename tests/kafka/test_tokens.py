import base64
import os
import sys
from urllib.parse import parse_qs, urlsplit

import pytest

from scanmon.config.convert import convert
from scanmon.config.kafka import KafkaSettings, SaslSettings
from scanmon.errors import InputError
from scanmon.kafka.client import client_options
from scanmon.kafka.tokens import NoToken, Tokens
from tests.support.servers.token_endpoint import TokenEndpoint

SECRET = "s3cret: +%/"
MSK = {"mechanism": "AWS_MSK_IAM", "region": "eu-west-1"}


@pytest.mark.parametrize("tells_life", [True, False])
def test_a_token_is_renewed_early_and_outlasts_a_short_outage(tells_life):
    now = [0.0]
    with TokenEndpoint("me", SECRET, life=1000) as endpoint:
        endpoint.tells_life = tells_life
        keys = {
            "token_url": endpoint.url,
            "client_id": "me",
            "client_secret": SECRET,
            "scope": "a b",
        }
        tokens = Tokens(convert({"mechanism": "OAUTHBEARER", **keys}, SaslSettings), lambda: now[0])

        def at(seconds):
            now[0] = seconds
            return tokens.token()

        assert at(0) == at(600) != (second := at(800))
        assert endpoint.forms == [{"grant_type": ["client_credentials"], "scope": ["a b"]}] * 2
        endpoint.status = 503
        assert at(1600) == second
        with pytest.raises(NoToken, match="answered 503"):
            at(1801)
        endpoint.status = 200
        assert at(1803) != second


@pytest.fixture
def aws(monkeypatch, tmp_path):
    """An environment in which botocore has nowhere to look but at what the test sets."""
    for name in [name for name in os.environ if name.startswith(("AWS_", "BOTO_"))]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    for name in ("AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE", "BOTO_CONFIG"):
        monkeypatch.setenv(name, str(tmp_path / "none"))
    return monkeypatch


def test_msk_gets_a_signed_url_over_tls(aws):
    aws.setenv("AWS_ACCESS_KEY_ID", "MADEUPKEY")
    aws.setenv("AWS_SECRET_ACCESS_KEY", "made-up-secret")
    options = client_options(
        convert({"bootstrap_servers": "127.0.0.1", "sasl": MSK}, KafkaSettings)
    )
    assert (options["security_protocol"], options["sasl_mechanism"]) == ("SASL_SSL", "OAUTHBEARER")
    url = base64.urlsafe_b64decode(options["sasl_oauth_token_provider"].token() + "==").decode()
    query = parse_qs(urlsplit(url).query)
    assert query["Action"] == ["kafka-cluster:Connect"] and "made-up-secret" not in url
    key, _, region, *_ = query["X-Amz-Credential"][0].split("/")
    assert (key, region) == ("MADEUPKEY", "eu-west-1")


def test_msk_says_what_is_missing(aws):
    with pytest.raises(NoToken, match="no AWS credentials"):
        Tokens(convert(MSK, SaslSettings)).token()
    aws.setitem(sys.modules, "aws_msk_iam_sasl_signer.MSKAuthTokenProvider", None)
    with pytest.raises(InputError, match=r"pip install .*\[msk\]"):
        Tokens(convert(MSK, SaslSettings))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"mechanism": "PLAIN", "username": "me"}, "`password` is required"),
        ({"mechanism": "OAUTHBEARER", "client_id": "me"}, "`token_url` is required"),
        (MSK | {"password": "hush"}, "takes no `password`"),
        (MSK | {"region": "example.org/"}, "such as eu-west-1"),
    ],
)
def test_each_mechanism_has_its_own_keys(keys, words):
    with pytest.raises(InputError, match=words):
        convert(keys, SaslSettings)
