"""The detector, for a Python program."""

from collections import OrderedDict
from typing import Any

from numpy.typing import ArrayLike

from scanmon.alert import Alert
from scanmon.config.convert import convert
from scanmon.config.monitor import MonitorSettings
from scanmon.detect.detector import Detector
from scanmon.detect.stated.verdicts import Verdict
from scanmon.errors import InputError
from scanmon.offline.arrays import ArrayReader, interleaved
from scanmon.offline.prepare import prepare
from scanmon.readings import Readings

MOST_INCIDENTS = 10_000


class Monitor:
    """Watches any number of sensors. It takes the keys of a monitor in the configuration.

    >>> monitor = Monitor(name="boiler", interval="10s", baseline={"mean": 20, "sd": 0.5})
    >>> alerts = monitor.update(["t1", "t1"], [1_700_000_000, 1_700_000_010], [20.3, 26.0])
    >>> alerts[0].summary
    't1 is high: it read 26 at 2023-11-14 22:13:30 UTC where 20 was expected.'
    """

    def __init__(self, **keys: Any) -> None:
        self._settings = convert(keys, MonitorSettings)
        self._detector = Detector(prepare(self._settings))
        self._reader = ArrayReader(2 * self._settings.max_sensors)
        self._incidents: OrderedDict[str, Alert] = OrderedDict()  # the latest alert of each

    def update(
        self,
        sensors: ArrayLike,
        times: Any,
        values: ArrayLike | None = None,
        *,
        exposures: ArrayLike | None = None,
    ) -> list[Alert]:
        """Scans a batch of readings, and returns the alerts that they cause.

        `sensors` is a name for each reading, or one for all. `times` are datetime64 in UTC or
        seconds since the epoch. Only `family: events` needs no `values`. A reading that cannot be
        used is counted in `dropped`.
        """
        readings = self._readings(sensors, times, values, exposures)
        return self._remembered(self._detector.update(readings))

    def learn(
        self,
        sensors: ArrayLike,
        times: Any,
        values: ArrayLike | None = None,
        *,
        exposures: ArrayLike | None = None,
    ) -> None:
        """As `update`, for past readings: it raises no alert, and leaves no incident open.

        A fault that is still going on fires once the readings of `update` show it.
        """
        self._detector.learn(self._readings(sensors, times, values, exposures))

    def finish(self) -> list[Alert]:
        """Ends the stream as the end of a file does.

        Scans the readings that wait for later ones, and fires silence for the sensors that stopped
        early. Resolves nothing.
        """
        return self._remembered(self._detector.finish())

    def verdict(self, id: str, verdict: Verdict) -> list[Alert]:
        """Says what an incident was: "real", "false" or "accept". Returns the alerts this causes.

        The incident may be open, or one of the last 10,000.
        """
        alert = self._incidents.get(id) or next((a for a in self.firing if a.id == id), None)
        if alert is None:
            raise InputError(f"no incident has the id {str(id)[:40]!r}")
        return self._remembered(self._detector.verdict(alert, verdict))

    @property
    def firing(self) -> list[Alert]:
        """The alerts that opened the incidents that are still open."""
        return self._detector.firing()

    @property
    def dropped(self) -> dict[str, int]:
        """How many readings were not used, by reason."""
        return dict(self._detector.dropped)

    @property
    def states(self) -> dict[str, str]:
        """Each sensor's state: warming_up, watching, firing or silent."""
        sensors = self._detector.sensors(len(self._detector.names))
        return {sensor.name: sensor.state for sensor in sensors}

    def _remembered(self, alerts: list[Alert]) -> list[Alert]:
        self._incidents.update((alert.id, alert) for alert in alerts)
        while len(self._incidents) > MOST_INCIDENTS:
            self._incidents.popitem(last=False)
        return alerts

    def _readings(
        self, sensors: ArrayLike, times: Any, values: ArrayLike | None, exposures: ArrayLike | None
    ) -> Readings:
        if values is None and self._settings.family != "events":
            raise InputError("values are required, unless the family is `events`")
        readings = self._reader.readings(sensors, times, values, exposures)
        # A batch that runs sensor by sensor would leave all but the first late for their ticks.
        return interleaved(readings) if self._settings.has_ticks else readings
