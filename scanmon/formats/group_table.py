"""Reads the table that says which group each sensor is in."""

import logging
from collections import Counter
from pathlib import Path

from scanmon.config.patterns import normal
from scanmon.detect.group.state import MOST_MEMBERS
from scanmon.errors import InputError
from scanmon.formats.network_files import sensor_names
from scanmon.formats.tables.raw import quoted, quoted_list
from scanmon.formats.tables.table import read_table
from scanmon.formats.tables.words import SENSOR_NAMES

log = logging.getLogger(__name__)


def read_groups(path: Path) -> dict[str, str]:
    """A sensor whose group is left empty is in none."""
    table = read_table(path, expected=[*SENSOR_NAMES, "group"])
    for note in table.notes:
        log.info("%s", note)
    column = table.find("group")
    if column is None:
        raise InputError(
            f"{table.name} needs a header with the columns sensor,group; "
            f"it has {quoted_list(table.names)}"
        )
    rows = zip(sensor_names(table), table.text(column), strict=True)
    groups = {normal(sensor): normal(group) for sensor, group in rows if group}
    if not groups:
        raise InputError(f"{table.name} puts no sensor in a group")
    ((largest, size),) = Counter(groups.values()).most_common(1)
    if size > MOST_MEMBERS:
        raise InputError(
            f"{table.name} puts {size:,} sensors in the group {quoted(largest)}; "
            f"a group may have {MOST_MEMBERS:,}"
        )
    return groups
