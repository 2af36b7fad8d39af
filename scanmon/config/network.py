"""Which sensors are neighbours."""

from pathlib import Path
from typing import Annotated, Literal

from msgspec import Meta

from scanmon.config.values import Settings

Shape = Literal["ball", "rectangle", "graph"]


class NetworkSettings(Settings, frozen=True, kw_only=True):
    """docs/networks.md describes each key."""

    sensors: Path | None = None
    shape: Shape | None = None  # None: whichever suits the files
    edges: Path | None = None
    max_share: Annotated[float, Meta(gt=0, le=1)] = 0.25

    def __post_init__(self) -> None:
        if self.shape == "graph" and self.edges is None:
            raise ValueError("`shape: graph` needs `edges`, a file of linked sensors")
        if self.sensors is None and self.edges is None:
            raise ValueError("`sensors`, a file of the sensors' positions, is required")
        if self.edges is not None and self.shape not in (None, "graph"):
            raise ValueError(f"`edges` are for `shape: graph`, not for `shape: {self.shape}`")
