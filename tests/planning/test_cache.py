import numpy as np
import pytest

from scanmon.planning.cache import cached


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("SCANMON_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


def test_a_result_is_computed_once_for_each_key(folder):
    assert cached("a", lambda: np.array([1.0])) == cached("a", pytest.fail) == [1]
    assert cached("b", lambda: np.array([2.0])) == [2]


@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[:-3], lambda b: b[:-1] + b"\x7f"])
def test_a_damaged_entry_is_made_again(folder, damage):
    cached("a", lambda: np.array([1.0]))
    (entry,) = folder.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert cached("a", lambda: np.array([3.0])) == cached("a", pytest.fail) == [3]


def test_an_unwritable_cache_costs_only_time(folder, caplog):
    folder.write_text("a file where the folder should be")
    assert cached("a", lambda: np.array([1.0])) == [1]
    assert "SCANMON_CACHE_DIR" in caplog.text


def test_old_entries_give_way_and_other_files_stay(folder, monkeypatch):
    monkeypatch.setattr("scanmon.planning.cache.MAX_BYTES", 20_000)
    folder.mkdir()
    (folder / "notes.txt").write_text("mine")
    for key in range(10):
        cached(key, lambda: np.zeros(1000))
    assert len(list(folder.iterdir())) == 3 + 1
    assert (folder / "notes.txt").exists()
