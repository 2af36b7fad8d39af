"""The options that several commands take."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

ConfigOption = Annotated[Path, Option("--config", "-c", help="The configuration file.")]
FileArgument = Annotated[
    str, Argument(metavar="FILE", help="CSV, JSON Lines, Parquet or xlsx; - is standard input.")
]
FilesArgument = Annotated[
    list[str],
    Argument(
        metavar="FILE",
        help="CSV, JSON Lines, Parquet or xlsx, or folders of them; - is standard input.",
    ),
]
MonitorOption = Annotated[str | None, Option(metavar="NAME", help="Which of its monitors.")]
