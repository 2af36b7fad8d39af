import pytest
from hypothesis import given
from hypothesis import strategies as st
from influxdb_client import Point

from scanmon.formats.messages.encodings.line_protocol import decode_lines
from tests.support.messages.reading import SECONDS, STAMPED, Result, T, read


def lines(*contents, **keys):
    return read(*contents, format="line_protocol", **keys)


def test_each_numeric_field_of_each_series_is_a_sensor():
    assert lines(f'air,room=1,floor=2 t=21.5,n=-42i,u=42u,ok=T,note="a b" {T}\nair t=1') == Result(
        [
            ("air/floor=2,room=1/t", T, 21.5),
            ("air/floor=2,room=1/n", T, -42),
            ("air/floor=2,room=1/u", T, 42),
            ("air/floor=2,room=1/ok", T, 1),
            ("air/t", STAMPED, 1),
        ]
    )


def test_paths_are_those_of_telegraf_json():
    text = f"cpu,host=a idle=9,user=1 {SECONDS}\nmem,host=a used=3 {SECONDS}"
    keys = {"sensor": "tags.host", "value": "fields.idle", "where": {"name": "cpu"}}
    assert lines(text, **keys) == Result([("a", T, 9)], skipped=1)


@pytest.mark.parametrize(
    ("line", "name", "tags", "fields"),
    [
        (r"a\ b\,c=d,k\ \,\==v\ \,\= f\ \,\==1", "a b,c=d", {"k ,=": "v ,="}, {"f ,=": 1}),
        (r"disk,path=C:\new\\x f=1", "disk", {"path": r"C:\new\\x"}, {"f": 1}),
        (r'm s="a \"b\", c=\\",f=1', "m", {}, {"s": 'a "b", c=\\', "f": 1}),
        ('m s="two\nlines",f=1', "m", {}, {"s": "two\nlines", "f": 1}),
        ('"m",k="v" "f"=1', '"m"', {"k": '"v"'}, {'"f"': 1}),
        ("m a=1.,b=.5,c=-1.5E+3,d=1e2", "m", {}, {"a": 1, "b": 0.5, "c": -1500, "d": 100}),
        ("m a=t,b=FALSE,c=True,d=f", "m", {}, {"a": True, "b": False, "c": True, "d": False}),
        ("m a=18446744073709551615u", "m", {}, {"a": 2**64 - 1}),
        ("\n# note\r\n  é,k=☃  f=1 \r\n\n", "é", {"k": "☃"}, {"f": 1}),
    ],
)
def test_grammar(line, name, tags, fields):
    assert decode_lines(line.encode()) == [{"name": name, "tags": tags, "fields": fields}]


@pytest.mark.parametrize(
    "bad",
    [
        *("m", "m ", "m f", "m f=", "m =1", "m f=1,", "m,k f=1", "m,k= f=1", ",k=v f=1"),
        *("m,k=a=b f=1", "m f=1.5i", "m f=-1u", "m f=NaN", "m f=+1", "m f=tr", "m f=1 1.5"),
        *("m f=1 1 1", 'm f="cut', "m f=9223372036854775808i", "m f=1_0", "m f=0x10"),
    ],
)
def test_a_bad_line_costs_no_other(bad):
    assert lines(f'a f=1 {T}\n{bad}\nb s="x",f=2 {T}') == Result(
        [("a/f", T, 1), ("b/f", T, 2)], {"malformed": 1}
    )


def test_a_line_that_is_not_utf8_costs_no_other():
    assert lines(b"caf\xe9 f=1\nb f=2") == Result([("b/f", STAMPED, 2)], {"not_utf8": 1})


# The client leaves backslashes as they are, and writes \n, \r and \t as a backslash and a letter.
words = st.text(st.characters(codec="utf-8", exclude_characters="\\\n\r\t#\ufeff"), min_size=1)
words |= st.text(' ,="ab', min_size=1)
contents = (
    st.floats(allow_nan=False, allow_infinity=False)
    | st.integers(-(2**63), 2**63 - 1)
    | st.booleans()
    | st.text(' ,="\\\nab')
)
points = st.fixed_dictionaries(
    {
        "name": words,
        "tags": st.dictionaries(words, words, max_size=3),
        "fields": st.dictionaries(words, contents, min_size=1, max_size=3),
        "timestamp": st.integers(-(2**63), 2**63 - 1),
    }
)


@given(st.lists(points, max_size=3))
def test_reads_what_influxdatas_client_writes(written):
    keys = {"record_measurement_key": "name", "record_time_key": "timestamp"}
    text = "\n".join(Point.from_dict(point, **keys).to_line_protocol() for point in written)
    assert decode_lines(text.encode()) == written
