import io
import math
import tracemalloc

import numpy as np
import pytest

from scanmon.detect.status import DetectorState
from scanmon.state.snapshot import Damaged, Header, Snapshot, read_snapshot, write_snapshot

HEADER = Header(monitor='a"}\n', topic="t", topic_id="id", offsets={0: 7, 3: 2**40}, state_key="k")
INNER = np.dtype([("flag", "?"), ("sums", "f4", (2, 3))], align=True)
RECORD = np.dtype([("tiny", "i1"), ("time", "i8"), ("inner", INNER, (2,))], align=True)


def written(facts, arrays):
    file = io.BytesIO()
    write_snapshot(Snapshot(HEADER, DetectorState(facts, arrays)), file)
    return file.getvalue()


def test_state_comes_back_as_it_was():
    noise = np.random.default_rng(1).bytes(RECORD.itemsize * 40_000)
    arrays = {
        "records": np.frombuffer(noise, RECORD),
        "packed": np.ones(3, [("a", "i1"), ("b", "f8")]),
        "grid": np.arange(6.0).reshape(2, 3),
        "none": np.empty((0, 4), RECORD),
        "scalar": np.array(5),
    }
    facts = {"names": ["é", "\ud800", None], "largest": math.inf, "time": 2**63 - 1}
    snapshot = read_snapshot(io.BytesIO(written(facts, arrays)))
    assert (snapshot.header, snapshot.state.facts) == (HEADER, facts)
    assert snapshot.state.arrays["records"].view(np.uint8).tobytes() == noise
    for name, array in arrays.items():
        restored = snapshot.state.arrays[name]
        assert (restored.dtype, restored.shape) == (array.dtype, array.shape)
        assert restored.dtype.isalignedstruct == array.dtype.isalignedstruct
        assert restored.flags.owndata and restored.flags.writeable


def test_any_changed_byte_and_any_cut_is_damage():
    whole = written({"names": ["a"]}, {"sums": np.arange(4.0)})
    for place in range(len(whole)):
        changed = whole[:place] + bytes([whole[place] ^ 0x10]) + whole[place + 1 :]
        for damaged in (changed, whole[:place]):
            with pytest.raises(Damaged):
                read_snapshot(io.BytesIO(damaged))


def test_no_array_is_copied(tmp_path):
    state = DetectorState({}, {"large": np.ones(4_000_000)})
    tracemalloc.start()
    with (tmp_path / "snapshot").open("wb") as file:
        write_snapshot(Snapshot(HEADER, state), file)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < state.arrays["large"].nbytes / 10


def test_python_objects_are_refused():
    with pytest.raises(TypeError):
        written({}, {"objects": np.array([print])})
