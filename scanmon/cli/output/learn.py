"""What `scanmon learn` prints for a person to read."""

import time

from scanmon.alert import as_datetime
from scanmon.cli.output.table import first_few
from scanmon.config.root import Config
from scanmon.detect.wording import local_time, printable
from scanmon.offline.learn import Learned
from scanmon.offline.replay import Replay
from scanmon.state.opening import place_of
from scanmon.web.text import counted


def summary(files: Replay, learned: Learned, config: Config) -> str:
    detector, settings = files.detector, files.settings
    lines = [f"Skipped: {line}" for line in files.skips.lines()]
    warming = [s.name for s in detector.sensors_named(learned.sensors) if s.state == "warming_up"]
    for names, what in (
        (learned.outweighed, "Left as they were, as their state rests on more readings"),
        (learned.expired, "Left out, as they stopped more than `expire_after` before the end"),
        (learned.stopped, "Silent at the end, and so paged unless they report again"),
        (warming, "Still warming up, for lack of readings"),
        (learned.groups, "Groups whose sensors have learned of their peers"),
    ):
        if names:
            lines.append(f"{what}: {first_few(names)}.")
    lines += [f"{printable(sensor.name)}: {sensor.note}" for sensor in detector.off_pace(3)]
    if not (learned.sensors or learned.groups):
        return "\n".join([*lines, "Nothing was learned, and the state is as it was."])
    if learned.until > time.time_ns() + settings.interval.ns:
        lines.append(
            "The history ends in the future, and live readings from before its end will be "
            "dropped as late. Check `input.timezone`."
        )
    names = learned.sensors or learned.outweighed
    lines.append(
        f"{printable(settings.name)} has learned from {counted(detector.readings, 'reading')}, up "
        f"to {local_time(as_datetime(learned.until), settings.timezone)}, "
        f"of {counted(len(names), 'sensor')}: {first_few(names)}."
    )
    return "\n".join([*lines, f"The state is in {place_of(config)}, for `scanmon run`."])
