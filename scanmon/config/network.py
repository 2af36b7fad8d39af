"""Which sensors are neighbours."""

from pathlib import Path
from typing import Literal

from scanmon.config.values import Settings


class NetworkSettings(Settings, frozen=True, kw_only=True):
    sensors: Path | None = None
    shape: Literal["ball", "rectangle", "graph"] = "ball"
    edges: Path | None = None
