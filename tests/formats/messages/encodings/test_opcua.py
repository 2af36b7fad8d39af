import pytest

from tests.support.messages.reading import STAMPED, Result, T, read

AT, LATER = "2023-11-14T22:13:20Z", "2023-11-14T22:13:21.0000000Z"
BAD, UNCERTAIN, GOOD_CLAMPED = 0x808C0000, 0x40940000, 0x00300000


def network(*fields, **header):
    messages = [{"DataSetWriterId": 3, "Timestamp": LATER, "Payload": f, **header} for f in fields]
    return {"MessageId": "1", "MessageType": "ua-data", "PublisherId": "line", "Messages": messages}


@pytest.mark.parametrize(
    ("field", "time"),
    [
        (1.5, T + 10**9),
        ({"Type": 11, "Body": 1.5}, T + 10**9),
        ({"UaType": 11, "Value": 1.5}, T + 10**9),
        ({"Value": 1.5, "SourceTimestamp": AT, "ServerTimestamp": LATER}, T),
        ({"Value": {"Type": 11, "Body": "1.5"}, "ServerTimestamp": AT, "Status": GOOD_CLAMPED}, T),
        ({"Value": 1.5, "SourceTimestamp": "0001-01-01T00:00:00Z", "StatusCode": {}}, T + 10**9),
    ],
)
def test_each_encoding_of_a_field(field, time):
    assert read(network({"a": field}), format="opcua") == Result([("line/3/a", time, 1.5)])


def test_headers_may_be_left_out():
    data_set = network({"a": 1})["Messages"][0]
    sent = [data_set, [data_set], {"PublisherId": "p", "Messages": data_set}, {"a": 1}]
    names = [name for name, *_ in read(*sent, format="opcua").readings]
    assert names == ["3/a", "3/a", "p/3/a", "a"]
    assert read({"a": 1}, format="opcua").readings[0][1] == STAMPED


def test_structures_and_arrays_give_a_sensor_for_each_number():
    found = read(
        network({"m": {"Value": {"rpm": 1, "axes": [2, 3], "mode": "auto"}}}),
        format="opcua",
        sensor="name",
    )
    assert [(n, v) for n, _, v in found.readings] == [
        ("m.rpm", 1),
        ("m.axes.0", 2),
        ("m.axes.1", 3),
    ]


def test_only_good_values_are_read_unless_quality_says_otherwise():
    statuses = [BAD, {"Code": BAD, "Symbol": "BadSensorFailure"}, {"Symbol": "Bad"}, UNCERTAIN]
    sent = [network({"a": {"Value": 0, "Status": status}}) for status in statuses]
    sent += [network({"a": {"Status": BAD}}), network({"a": 0}, Status=BAD)]
    assert read(*sent, format="opcua") == Result([], {"bad_quality": 6})
    lenient = {"path": "quality", "good": ["good", "uncertain"]}
    assert len(read(*sent, format="opcua", quality=lenient).readings) == 1


def test_other_kinds_of_message_are_skipped():
    sent = [network({"a": 1}, MessageType=kind) for kind in ("ua-event", "ua-keepalive")]
    sent += [
        {"MessageType": "ua-metadata", "MetaData": {"Fields": [1]}},
        network({"a": {"Type": 12, "Body": "7"}}),
    ]
    assert read(*sent, format="opcua") == Result([], {}, 4)


def test_limits():
    assert read(network({"a": [1] * 100_001}), format="opcua").dropped == {"too_many_readings": 1}
