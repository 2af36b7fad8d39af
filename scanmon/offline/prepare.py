"""From a monitor's settings, and the files that they name, to its plan."""

from scanmon.config.groups import GroupSettings
from scanmon.config.monitor import MonitorSettings
from scanmon.detect.plan import Plan
from scanmon.planning.calibrating import calibrated_plan


def prepare(settings: MonitorSettings) -> Plan:
    if settings.network is None:
        return calibrated_plan(settings, None, group_table(settings))
    from scanmon.formats.network_files import read_layout  # imports pyarrow, which is slow

    return calibrated_plan(settings, read_layout(settings.network))


def group_table(settings: MonitorSettings) -> dict[str, str] | None:
    if not (isinstance(settings.groups, GroupSettings) and settings.groups.table):
        return None
    from scanmon.formats.group_table import read_groups  # imports pyarrow, which is slow

    return read_groups(settings.groups.table)
