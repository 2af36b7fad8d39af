import pytest

from scanmon.config.convert import convert
from scanmon.config.load import load_config, with_overrides
from scanmon.config.monitor import MonitorSettings
from scanmon.config.values import Duration, Rate, Secret
from scanmon.errors import InputError

MINIMAL = """\
kafka:
  bootstrap_servers: [localhost:9092]
monitors:
  - name: boiler
    topic: sensors
    interval: 10s
"""


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "scanmon.yaml").write_text(text, encoding)
        return load_config(tmp_path / "scanmon.yaml")

    return load


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_defaults(load, encoding):
    (monitor,) = load(MINIMAL.replace("\n", "\r\n"), encoding).monitors
    assert (monitor.calibration, str(monitor.false_alarms)) == ("blocked", "1/30d")
    assert monitor.false_alarms_per_reading == pytest.approx(1 / 259_200)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("false_alarm: 1/7d", r"monitors\[0\].false_alarm: .*did you mean `false_alarms`"),
        ("baseline: {mean: 1, std: 1}", r"baseline.std: .*did you mean `sd`"),
        ("family: Poison", r"family: .*did you mean `poisson`"),
        ("false_alarms: 0.05", r"false_alarms: .*as in 1/30d"),
        ("false_alarms: 0/1d", r"false_alarms: .*above 0"),
        ("false_alarms: 1e-40/1d", r"`false_alarms`.*at most"),
        ("lateness: 5", r"lateness: .*write a unit"),
        ("lateness: 1e99d", r"lateness: .*too long"),
        ("fleet_size: 0", r"fleet_size: "),
        ("max_window: 5s", r"`max_window`.*nothing could ever fire"),
        ("max_window: 10y", r"`max_window`.*the most is 1,000,000"),
        ("baseline: {mean: 1, sd: 0}", r"baseline: `sd`"),
        ("baseline: {mean: .nan, sd: 1}", r"baseline: `mean`"),
        ("baseline: {mean: 1}", r"needs `baseline.sd`"),
        ("labels: {a.b: c}", r"'a.b' is no label name"),
        ("timezone: -03:30", r"`timezone` '-03:30' is unknown"),
        ("timezone: Berlin", r"`timezone` 'Berlin' is unknown"),
        ("valid_range: [5, 1]", r"`valid_range`"),
        ("valid_range: [0, 1]\n    min_deviation: 2", r"nothing could ever fire"),
        ("family: bernoulli\n    baseline: {mean: 0.5}\n    min_deviation: 0.6", r"possible, 0.5"),
        ("baseline: {mean: 1, sd: 1}\n    direction: up\n    valid_range: [0, 1]", r"ever fire"),
        ("expire_after: 5s", r"`expire_after`.*`interval`"),
        ("expire_after: 1m\n    silence: 5m", r"`expire_after`.*`silence`"),
        ("labels: !!map x", r"not valid YAML"),
        ("\tlateness: 5s", r"line 7: .*not tabs"),
        ("silence: 5s", r"`silence`.*`interval`"),
        ("family: events\n    counter: true", r"`counter`"),
        ("family: bernoulli\n    baseline: {mean: 0.1}\n    relearn_after: 1d", r"be relearned"),
        ("min_deviation: !!float x", r"min_deviation: "),
        ("min_deviation: !!int [1]", r"line 7: not valid YAML"),
        ("interval: 5s", r"line 7: .*`interval` is given twice"),
        ("labels: {a: b", r"line 8: not valid YAML"),
        ("labels: {a: '${NOT_SET_ANYWHERE}'}", r"NOT_SET_ANYWHERE is not set"),
        ("labels: " + "[" * 5000, r"nested|not valid"),
    ],
)
def test_a_mistake_is_named(load, line, message):
    with pytest.raises(InputError, match=message):
        load(f"{MINIMAL}    {line}\n")


@pytest.mark.parametrize("secret", ["*hunter2", "!hunter2", "!hunter2!x"])
def test_a_secret_that_yaml_misreads_is_not_quoted(load, secret):
    with pytest.raises(InputError, match=r"line 7: .*in quotes") as raised:
        load(f"{MINIMAL}password: {secret}\n")
    assert "hunter2" not in str(raised.value)


def test_a_secret_that_is_joined_to_its_key_is_not_quoted(load):
    with pytest.raises(InputError, match=r"alerts\[0\].url: .*a space") as raised:
        load(MINIMAL + "alerts: [{type: webhook, url:http://me:hunter2@localhost}]")
    assert "hunter2" not in str(raised.value)


def test_text_copied_from_a_web_page_is_read(load):
    assert load(MINIMAL.replace(" ", "\xa0")).monitors == load(MINIMAL).monitors


def test_a_path_may_start_with_a_tilde_that_names_no_user(load):
    assert load(MINIMAL + "state: {directory: ~no-such-user}").state.directory.name[0] == "~"


def test_required_keys_are_named(load):
    with pytest.raises(InputError, match=r"monitors\[0\]: `interval` is required"):
        load(MINIMAL.replace("interval: 10s", ""))
    with pytest.raises(InputError, match=r"monitors\[0\].topic` is required"):
        load(MINIMAL.replace("topic: sensors", "")).require_kafka()


def test_text_stays_text(load):
    text = MINIMAL.replace("boiler", "001001") + "    labels: {a: no, b: 12:30, c: 1.10, d: 7}\n"
    (monitor,) = load(text + "    silence: off\n    spread: no\n").monitors
    assert monitor.name == "001001"
    assert monitor.labels == {"a": "no", "b": "12:30", "c": "1.10", "d": "7"}
    assert (monitor.silence.off, monitor.spread) == (True, False)


def test_the_environment_gives_values_and_never_structure(load, monkeypatch):
    monkeypatch.setenv("TEAM", "a: {b\n")
    monkeypatch.setenv("FLEET", "12")
    monkeypatch.setenv("EMPTY", "")
    lines = "    labels: {a: ${TEAM}, b: '$${TEAM}', c: '${UNSET:-x}'}\n    fleet_size: ${FLEET}\n"
    (monitor,) = load(MINIMAL + lines + "    timezone: ${EMPTY:-UTC} # ${IN_A_COMMENT}\n").monitors
    assert monitor.labels == {"a": "a: {b\n", "b": "${TEAM}", "c": "x"}
    assert monitor.fleet_size == 12


def test_aliases_cannot_blow_up(load):
    lines = [f"a{n + 1}: &a{n + 1} [{', '.join([f'*a{n}'] * 10)}]" for n in range(12)]
    with pytest.raises(InputError, match="holds more than"):
        load("\n".join(["a0: &a0 1", *lines]))


def test_overrides_are_dotted_and_typed():
    changed = with_overrides({"baseline": {"mean": 2}}, ["baseline.sd=1", "input.decimal=,"])
    assert changed == {"baseline": {"mean": 2, "sd": 1}, "input": {"decimal": ","}}


def test_durations_and_rates_read_back():
    assert [str(Duration.parse(t)) for t in ("1h30m", "1.5s", "2 min")] == ["90m", "1500ms", "2m"]
    assert str(Rate.parse("2/w")) == "2/7d"


def test_a_secret_prints_as_stars(tmp_path):
    (tmp_path / "password").write_text("hunter2\n")
    secret = Secret.parse({"file": "password"}, tmp_path)
    assert secret.reveal() == "hunter2"
    assert "hunter2" not in f"{secret} {secret!r}"


@pytest.mark.parametrize(
    ("assignment", "meant"),
    [
        ("valid_range=0,100", (0, 100)),
        ("valid_range=-1.5,", (-1.5, None)),
        ("false_alarms=1/month", "1/30d"),
        ("false_alarms=2 / 3 weeks", "2/21d"),
        ("lateness=1 min 30 seconds", "90s"),
        ("timezone=-05:00", "Etc/GMT+5"),
        ("timezone=UTC+1", "Etc/GMT-1"),
        ("timezone=+05:30", "Asia/Kolkata"),
    ],
)
def test_understands_the_usual_spellings(assignment, meant):
    keys = with_overrides({"name": "m", "interval": "1m"}, [assignment])
    found = getattr(convert(keys, MonitorSettings), assignment.partition("=")[0])
    assert meant in (found, str(found))
