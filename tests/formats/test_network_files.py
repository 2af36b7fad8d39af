import numpy as np
import pytest

from scanmon import Monitor
from scanmon.config.convert import convert
from scanmon.config.network import NetworkSettings
from scanmon.errors import InputError
from scanmon.formats.network_files import read_layout

THREE = "sensor,x,y\na,0,0\nb,1,0\nc,5,2\n"


@pytest.fixture
def layout(tmp_path):
    def read(sensors=None, edges=None, encoding="utf-8", **keys):
        for key, text in {"sensors": sensors, "edges": edges}.items():
            if text is not None:
                (tmp_path / f"{key}.csv").write_text(text, encoding)
                keys[key] = f"{key}.csv"
        return read_layout(convert(keys, NetworkSettings, tmp_path))

    return read


@pytest.mark.parametrize(
    ("text", "axes", "shape"),
    [
        ("sensor,row,col\n001,1,2\n002,3,4\n", ("row", "col"), "rectangle"),
        ("y,x,sensor\n2,1,001\n4,3,002\n", ("x", "y"), "ball"),
        ("index,sensor_id,Latitude,Longitude\n0,001,1,2\n1,002,3,4\n", ("lat", "lon"), "ball"),
        ("station;name;lat;lon;alt\n001;A;1,0;2,0;9\n002;B;3,0;4,0;9\n", ("lat", "lon"), "ball"),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_positions_are_found_by_their_usual_names(layout, text, axes, shape, encoding):
    read = layout(text, encoding=encoding)
    assert (read.names, read.axes, read.shape) == (["001", "002"], axes, shape)
    assert read.positions.tolist() == [[1, 2], [3, 4]]


def test_a_sensor_may_be_listed_without_a_position(layout):
    read = layout(THREE + "d,,\n")
    assert (read.names, read.unplaced) == (["a", "b", "c"], ("d",))


@pytest.mark.parametrize(
    "edges",
    [
        "from,to\na,b\nb,c\n",
        "cost,target,source\n7,b,a\n8,c,b\n",
        "a,b\nb,c\n",
        "one,other\na,b\nc,b\n",
    ],
)
def test_edges_join_both_ways(layout, edges):
    read = layout(THREE, edges)
    assert read.shape == "graph"
    assert read.links.toarray().tolist() == [[0, 1, 0], [1, 0, 1], [0, 1, 0]]


def test_edges_alone_name_the_sensors(layout):
    read = layout(edges="from,to\n1,2\n2,03\n")
    assert (read.names, read.edges.tolist()) == (["1", "2", "03"], [[0, 1], [1, 2]])
    assert read.locate(np.array([0, 1])) == (None, None)


@pytest.mark.parametrize("edges", ["from\tto\n1\t2\n2\t3\n3\t4\n", "p,q\nq,r\nr,s\n"])
def test_no_edge_is_lost_to_tabs_or_to_a_missing_header(layout, edges):
    read = layout(edges=edges)
    assert (len(read), len(read.edges)) == (4, 3)


def test_edges_may_be_a_matrix_in_the_order_of_the_sensors(layout):
    read = layout("sensor\na\nb\nc\nd\n", "1,0.4,0,0\n0,1,0,0\n0,0,1,0.2\n0,0,0.2,1\n")
    assert np.argwhere(read.links.toarray()).tolist() == [[0, 1], [1, 0], [2, 3], [3, 2]]


def test_a_network_may_lie_across_the_antimeridian(layout):
    read = layout("sensor,lat,lon\na,-17,179\nb,-19,-177\n")
    centre, extent = read.locate(np.array([0, 1]))
    assert (centre, extent["lon"]) == ({"lat": -18, "lon": -179}, (179, -177))


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"sensors": THREE + "b,7,7\n"}, "line 5: duplicate sensor 'b', first listed in line 3"),
        (
            {"sensors": "sensor,lat,lon\na,1,2\nb,91,2\n"},
            "line 3: latitude 91 is not between -90 and 90",
        ),
        ({"sensors": "sensor,lat,lon\na,1,-181\nb,1,2\n"}, "line 2: longitude -181 is not between"),
        ({"sensors": THREE + "d,1,\n"}, "line 5: y is missing"),
        ({"sensors": THREE + "d,inf,1\n"}, "line 5: .*inf"),
        ({"sensors": THREE + "d,east,1\n"}, "line 5: 'east' in column 'x' is not a number"),
        ({"sensors": THREE + ",3,3\n"}, "line 5: the sensor has no name"),
        ({"sensors": "sensor,lat\na,1\nb,2\n"}, "needs a header with the columns row,col or"),
        ({"sensors": "x,y\n1,1\n2,2\n"}, "no column 'sensor'"),
        ({"sensors": "sensor,x,y\na,1,1\n"}, "a network has 2 to"),
        ({"sensors": THREE, "edges": "from,to\na,b\nb,z\n"}, "line 3: unknown sensor 'z'"),
        ({"sensors": THREE, "edges": "from,to\na,\n"}, "line 2: the edge has only one end"),
        ({"sensors": THREE, "edges": "from\na\n"}, "needs two columns"),
        ({"sensors": THREE, "shape": "graph"}, "needs `edges`"),
        ({"sensors": THREE, "edges": "from,to\na,b\n", "shape": "ball"}, "are for `shape: graph`"),
        ({}, "`sensors`.* is required"),
    ],
)
def test_a_mistake_is_refused_with_its_place(layout, files, message):
    with pytest.raises(InputError, match=message):
        layout(**files)


def test_a_network_without_any_region_is_refused(tmp_path):
    path = tmp_path / "sensors.csv"
    path.write_text("sensor,x,y\n" + "".join(f"s{number},0,0\n" for number in range(20)))
    with pytest.raises(InputError, match=r"has no region.*max_share"):
        Monitor(name="m", interval="1m", network={"sensors": str(path)})
