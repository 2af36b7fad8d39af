"""Damages saved files at random: reading may refuse, but not crash or move a reading."""

import io
import random
import zipfile
from functools import cache
from unittest.mock import patch

from scanmon.errors import InputError
from scanmon.formats.tables.files import content
from tests.support.tables.exports import ROWS, SAVED, json_lines, long, objects
from tests.support.tables.layouts import LAYOUTS
from tests.support.tables.reading import read

PIECES = [
    *(bytes([byte]) for byte in b'",;\t .:-/0\\{}[]e\0\xff\xc3'),
    *(b"NA", b"9" * 30, b"1e999", b"\xef\xbb\xbf", b"\\ud800", "²٣−".encode(), b" PM", b"+99"),
]


@cache
def saved(way):
    data = SAVED[way]()
    return data.encode() if isinstance(data, str) else data


def mutated(rng, data, pieces=PIECES):
    for _ in range(rng.choice([1, 1, 2, 8])):
        place = rng.randrange(min(len(data), rng.choice([60, 600, len(data)])) + 1)
        data = data[:place] + rng.choice([b"", *pieces]) + data[place + rng.choice([0, 1, 1, 9]) :]
    return data


def with_mutated_member(rng, data):
    """A zip archive's checksums would stop nearly all damage at the door."""
    archive, file = zipfile.ZipFile(io.BytesIO(data)), io.BytesIO()
    victim = rng.choice([name for name in archive.namelist() if name.startswith("xl/w")])
    with zipfile.ZipFile(file, "w") as copy:
        for name in archive.namelist():
            member = archive.read(name)
            copy.writestr(name, mutated(rng, member) if name == victim else member)
    return file.getvalue()


def check_anything(rng, folder):
    data = saved(rng.choice(list(SAVED)))
    if data.startswith(b"PK") and rng.random() < 0.9:
        read(folder, with_mutated_member(rng, data))
        return
    if not data.startswith((b"PAR1", b"PK", b"\x1f")):
        data = data[: rng.choice([40, 100, 3000, 3000])]
    keys = rng.choice([{}, {"timezone": "Europe/Berlin"}, {"input": {"date_order": "dmy"}}])
    read(folder, mutated(rng, data, [*PIECES, b"\n", b"\r", rng.randbytes(1)]), **keys)


def check_layout(rng, folder):
    """The rules that find a header and the columns' roles, on what only half fits them."""
    lines = rng.choice(list(LAYOUTS.values())).text.encode().splitlines(keepends=True)
    del lines[rng.choice([2, 4, 8, 1000]) :]
    for _ in range(rng.choice([0, 0, 1, 3])):
        lines.insert(rng.randrange(len(lines)), rng.choice(lines))
    read(folder, mutated(rng, b"".join(lines), [*PIECES, b"\n", b"=", b"'"]))


def check_neighbours(rng, folder):
    """Damage to one row leaves every other reading as it was, and that row is accounted for."""
    rows = ROWS[:40]
    text = rng.choice([long(rows), long(rows, mark=";"), json_lines(objects("ts", "device")[:40])])
    lines = text.encode().splitlines()
    row = rng.randrange(len(rows))
    line = row + len(lines) - len(rows)
    lines[line] = mutated(rng, lines[line])
    with patch.object(content, "BLOCK_BYTES", rng.choice([300, 2**20])):
        found = read(folder, b"\n".join(lines), input={"encoding": "utf-8"})
    expected = [(sensor, str(moment), value) for moment, sensor, value in rows]
    after = len(rows) - row - 1
    assert found.rows[:row] == expected[:row]
    assert found.rows[len(found.rows) - after :] == expected[row + 1 :]
    blank = not lines[line].strip(b' \t,;"')
    assert len(found.rows) + sum(found.skipped.values()) == len(rows) or blank


def outcome_of(seed, folder):
    try:
        (check_neighbours, check_anything, check_layout)[seed % 3](random.Random(seed), folder)
    except InputError:
        return "refused"
    except BaseException as error:
        error.add_note(f"seed {seed}")
        raise
    return "read"
