"""Says which sensors a monitor judges together."""

from collections import Counter
from collections.abc import Mapping

from scanmon.config.groups import GroupSettings
from scanmon.detect.group.state import MOST_MEMBERS
from scanmon.detect.plan import Plan
from scanmon.detect.wording import printable

NAMED = 3


def grouping(plan: Plan, table: Mapping[str, str] | None) -> list[str]:
    settings, groups = plan.settings, plan.settings.groups
    if not groups:
        return []
    if not isinstance(groups, GroupSettings):
        lines = [f"All sensors form one group, of at most {MOST_MEMBERS:,}."]
    elif groups.table:
        lines = [_table(groups.table.name, table or {})]
    else:
        lines = [
            f"Sensors whose names have the same {{group}} in {groups.pattern!r} form a group, "
            f"of at most {MOST_MEMBERS:,}."
        ]
    if isinstance(groups, GroupSettings):
        lines.append("Any other sensor is watched alone, with the budget of a whole group.")
    lines.append("A member is also compared with what its peers imply, and one cause pages once.")
    if settings.context:
        patterns = ", ".join(map(printable, settings.context))
        lines.append(f"Context, which explains the others and never alerts: {patterns}.")
    return lines


def _table(file: str, table: Mapping[str, str]) -> str:
    sizes = Counter(table.values())
    largest = [f"{printable(group)} ({size:,})" for group, size in sizes.most_common(NAMED)]
    more = f" and {len(sizes) - NAMED:,} more" if len(sizes) > NAMED else ""
    name = printable(file)
    return f"{name} puts {sizes.total():,} sensors in groups: {', '.join(largest)}{more}."
