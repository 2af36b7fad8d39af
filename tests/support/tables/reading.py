"""A file's readings as plain rows, in the file's order."""

from contextlib import closing
from typing import NamedTuple

from scanmon.alert import as_datetime
from scanmon.offline.replay import MonitorKeys
from scanmon.sources.files import Recording
from tests.support.tables.exports import save


class Read(NamedTuple):
    rows: list  # of sensor, time in UTC, value
    skipped: dict
    examples: dict
    notes: str

    @property
    def sensors(self):
        return list(dict.fromkeys(sensor for sensor, _, _ in self.rows))

    @property
    def times(self):
        return [time for _, time, _ in self.rows]

    @property
    def values(self):
        return [value for _, _, value in self.rows]


def read(folder, content, configured=False, **keys):
    recording = Recording(MonitorKeys(keys).settings(interval="1h"))
    with closing(recording.readings) as spool:
        recording.read(save(folder, content), interval_known=True, configured=configured)
        rows = [
            (batch.names[sensor], as_datetime(time).replace(tzinfo=None).isoformat(" "), value)
            for batch in spool.batches()
            for sensor, time, value in zip(
                batch.sensor, batch.time, batch.value.tolist(), strict=True
            )
        ]
    skips = recording.skips
    return Read(rows, dict(skips.counts), skips.examples, "\n".join(recording.notes))
