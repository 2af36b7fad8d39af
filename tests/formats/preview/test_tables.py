import pytest

from scanmon.formats.preview.messages import messages_in
from scanmon.formats.preview.tables import preview_table
from scanmon.formats.tables.files.content import open_content
from scanmon.offline.replay import MonitorKeys
from tests.support.tables.exports import save
from tests.support.tables.layouts import LAYOUTS


def previewed(content, **keys):
    preview = preview_table(content, MonitorKeys({"input": keys}).settings(interval="1h"))
    readings = [reading for _, reading in preview.readings]
    sensors = {reading.sensor for reading in readings}
    return preview.keys, (len(sensors), [(one.time, one.value) for one in readings])


@pytest.mark.slow
def test_the_keys_that_are_suggested_for_a_table_read_it_in_the_same_way(tmp_path):
    for name, layout in LAYOUTS.items():
        with open_content(save(tmp_path, layout.text)) as content:
            assert messages_in(content) is None, name
            keys, found = previewed(content)
            assert previewed(content, **keys)[1] == found, name
