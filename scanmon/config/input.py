"""Where a message or a file keeps its sensor, time and value."""

from typing import Literal

from scanmon.config.values import Settings


class InputSettings(Settings, frozen=True, kw_only=True):
    format: Literal["json"] = "json"
    sensor: str = "sensor"
    time: str = "time"
    value: str = "value"
    exposure: str | None = None
