"""The alerts of single sensors: held until their tick closes, then paged or absorbed."""

import msgspec
import numpy as np

from scanmon.alert import Alert
from scanmon.detect.intake.held import Held, unannounced
from scanmon.detect.network.layout import Layout
from scanmon.detect.network.null.known import Mask
from scanmon.detect.network.terms import Law
from scanmon.stats.regions.family import Vector

STILL_BROKEN = 5.0  # the score since its region's end at which a sensor is paged after all


class Absorbed(msgspec.Struct):
    alert: Alert
    excess: float = 0.0  # since the sensor was last part of a region's incident
    weight: float = 0.0


def sign_of(alert: Alert) -> int:
    return 1 if alert.direction == "up" else -1


class Singles(msgspec.Struct):
    held: list[Held] = []
    absorbed: dict[str, Absorbed] = {}  # by sensor, as is the next
    paged: dict[str, int] = {}  # the sign of the shift

    @property
    def hidden(self) -> set[str]:
        """The ids of the open incidents that nobody has been told of."""
        return unannounced(self.held) | {absorbed.alert.id for absorbed in self.absorbed.values()}

    def settle(self, alert: Alert, *, is_explained: bool) -> list[Alert]:
        """The alert, unless a region's incident stands for it."""
        sensor = alert.sensor or ""
        if alert.status == "resolved":
            self.paged.pop(sensor, None)
            return [] if self.absorbed.pop(sensor, None) else [alert]
        if is_explained:
            self.absorbed[sensor] = Absorbed(alert)
            return []
        self.paged[sensor] = sign_of(alert)
        return [alert]

    def outlasting(
        self, layout: Layout, law: Law, covered: Mask, levels: Vector, weight: Vector
    ) -> list[Alert]:
        """Pages the sensors that stay shifted after their region's incident has ended."""
        alerts = []
        for name, absorbed in list(self.absorbed.items()):
            sensor = layout.number_of[name]
            if covered[sensor]:
                absorbed.excess = absorbed.weight = 0.0
                continue
            absorbed.excess += float(levels[sensor])
            absorbed.weight += float(weight[sensor])
            if sign_of(absorbed.alert) * law.score(absorbed.excess, absorbed.weight) > STILL_BROKEN:
                alerts += self.settle(self.absorbed.pop(name).alert, is_explained=False)
        return alerts

    def signs(self, layout: Layout) -> Vector:
        """By sensor, the sign of the shift that it was paged for, or 0."""
        signs = np.zeros(len(layout))
        signs[[layout.number_of[name] for name in self.paged]] = list(self.paged.values())
        return signs
