"""`scanmon replay`."""

import sys
from pathlib import Path
from typing import Annotated

import typer


def replay(
    file: Annotated[
        str,
        typer.Argument(
            metavar="FILE", help="CSV, JSON Lines, Parquet or xlsx; - is standard input."
        ),
    ],
    config: Annotated[
        Path | None, typer.Option("--config", "-c", help="Take the monitor from this file.")
    ] = None,
    monitor: Annotated[
        str | None, typer.Option(metavar="NAME", help="Which of its monitors.")
    ] = None,
    assignments: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Any key of a monitor: baseline.sd=1."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print alerts as JSON Lines.")] = False,
    as_arrived: Annotated[
        bool, typer.Option("--as-arrived", help="Keep the file's order; do not sort by time.")
    ] = False,
) -> None:
    """Show what the daemon would have said about a file."""
    from scanmon.cli.replay_output import incident_table, summary
    from scanmon.replay import MonitorKeys, open_replay

    keys = MonitorKeys.of(config, monitor, assignments or [])
    with open_replay(file, keys, as_arrived=as_arrived) as opened:
        for note in opened.notes:
            print(f"Assumed: {note}", file=sys.stderr)
        alerts = []
        for news in opened.run():
            alerts += news
            if as_json:
                sys.stdout.buffer.writelines(f"{alert.to_json()}\n".encode() for alert in news)
        if not as_json:
            print(incident_table(alerts), end="")
        sys.stdout.flush()
        print(summary(opened, alerts), file=sys.stderr)
