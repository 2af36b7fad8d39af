import numpy as np
import pytest

from scanmon.config.convert import convert
from scanmon.config.root import Config
from tests.support.pages import running
from tests.support.servers.monitoring import get
from tests.support.streams import readings

pytestmark = pytest.mark.slow

KNOWN = {"interval": "1m", "baseline": {"mean": 0, "sd": 1}, "max_window": 64, "silence": "off"}
NAMES = ["pump-2/flow", "Pump-1/flow", "pump-1/heat", "tank [a]", "Straße", "early"]


@pytest.fixture(scope="module")
def url():
    """In `one`, pump-1/heat has had two spikes and the tank is firing. `two` is warming up."""
    monitors = [
        KNOWN | {"name": "one", "topic": "a"},
        {"name": "two", "topic": "b", "interval": "1m"},
    ]
    values = np.zeros((200, len(NAMES)))
    values[[20, 100], 2], values[-1, :5] = 20, [1, 3, 0.5, 20, 2]
    minutes, names = np.arange(200).repeat(len(NAMES)), np.tile(NAMES, 200)
    kept = (names != "early") | (minutes < 198)
    with running(convert({"monitors": monitors}, Config)) as daemon:
        daemon.scan("a", readings(values.ravel()[kept], minutes[kept], names[kept]))
        daemon.scan("b", readings([1.0, 2.0], [199, 199], ["pump-9", "pump-1/heat"]))
        yield f"{daemon.url}/api/v1"


def sensors(url, query):
    return [each["sensor"] for each in get(f"{url}/sensors?{query}").json()["sensors"]]


def test_a_sensor_is_described(url):
    answer = get(f"{url}/sensors?match=pump-1/heat").json()
    watched, new = answer["sensors"]
    assert (answer["next"], answer["total"]) == (None, 2)
    assert (watched["monitor"], watched["state"], watched["value"]) == ("one", "watching", 0.5)
    assert watched["band_low"] < watched["expected"] < watched["band_high"]
    assert (new["state"], new["expected"], new["time"]) == ("warming_up", None, watched["time"])
    assert 0 < new["progress"] < 1


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("monitor=one&match=PUMP-1", ["Pump-1/flow", "pump-1/heat"]),
        ("match=p*/flow", ["Pump-1/flow", "pump-2/flow"]),
        ("match=*[a]", ["tank [a]"]),
        ("match=strasse", ["Straße"]),
        ("match=.", []),
        ("state=firing&monitor=&match=&limit=&after=", ["tank [a]"]),
        ("monitor=three", []),
        ("sort=nearness&limit=4", ["tank [a]", "Pump-1/flow", "Straße", "pump-2/flow"]),
        ("sort=last_reading&limit=1", ["early"]),
    ],
)
def test_search_and_sort(url, query, expected):
    assert sensors(url, query) == expected


@pytest.mark.parametrize("order", ["name", "nearness", "last_reading"])
@pytest.mark.parametrize("limit", [1, 3, 8])
def test_pages_give_each_sensor_once(url, order, limit):
    found, after = [], ""
    while after is not None:
        answer = get(f"{url}/sensors?sort={order}&limit={limit}&after={after}").json()
        assert 0 < len(answer["sensors"]) <= limit
        found, after = found + [each["sensor"] for each in answer["sensors"]], answer["next"]
    assert len(found) == 8
    assert found == sensors(url, f"sort={order}")


def test_incidents_are_filtered(url):
    def incidents(query=""):
        return get(f"{url}/incidents?{query}").json()["incidents"]

    firing, later, earlier = incidents()
    assert (firing["status"], later["status"]) == ("firing", "resolved")
    assert later["detected_at"] > earlier["detected_at"]
    assert incidents("sensor=pump-1/heat&monitor=one") == [later, earlier]
    assert incidents("monitor=two") == incidents("sensor=pump") == []
    for query in ("limit=2", f"since={later['ends_at']}", f"since={later['ends_at'][:-1]}+00:00"):
        assert incidents(query) == [firing, later]


@pytest.mark.parametrize(
    "path",
    [
        *(f"sensors?{query}" for query in ("limit=0", "limit=²", "state=on", "sort=up")),
        *(
            f"sensors?{query}"
            for query in ("after=x", "after=é", "after=W10", f"match={'a' * 501}")
        ),
        *(f"incidents?{query}" for query in ("since=monday", "since=1e999", "limit=-1")),
    ],
)
def test_a_wrong_parameter_is_named(url, path):
    answer = get(f"{url}/{path}")
    assert answer.status_code == 400
    assert answer.text.startswith(f"`{path.partition('?')[2].partition('=')[0]}`")
