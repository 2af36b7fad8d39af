"""`scanmon replay`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from scanmon.cli.options import FileArgument
from scanmon.errors import InputError


def replay(
    file: FileArgument,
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
    report: Annotated[
        Path | None,
        typer.Option(metavar="OUT.html", help="Write a page with each series and its incidents."),
    ] = None,
    as_arrived: Annotated[
        bool, typer.Option("--as-arrived", help="Keep the file's order; do not sort by time.")
    ] = False,
) -> None:
    """Show what the daemon would have said about a file."""
    from scanmon.cli.output.replay import Incidents, summary
    from scanmon.offline.replay import MonitorKeys, open_replay

    keys = MonitorKeys.of(config, monitor, assignments or [])
    if report:
        from scanmon.web.report import Report

        Report.check_path(report)
        if report.exists() and any(
            p and p.exists() and report.samefile(p) for p in (Path(file), config)
        ):
            raise InputError(f"--report would overwrite {report}, which is an input")
    with open_replay(file, keys, as_arrived=as_arrived) as opened:
        for note in opened.notes:
            print(f"Assumed: {note}", file=sys.stderr)
        page = Report(opened.plan, opened.source) if report else None
        incidents = Incidents(keep=not as_json)
        for alerts in opened.run(page.observe if page else None):
            incidents.add(alerts)
            if page:
                page.add(alerts)
            if as_json:
                sys.stdout.buffer.writelines(f"{alert.to_json()}\n".encode() for alert in alerts)
        if not as_json:
            encoding = sys.stdout.encoding
            sys.stdout.write(
                incidents.table().encode(encoding, "backslashreplace").decode(encoding)
            )
        sys.stdout.flush()
        print(summary(opened, incidents), file=sys.stderr)
        if page and report:
            readings, dropped = opened.detector.readings, opened.skips.counts
            page.write(report, readings=readings, dropped=dropped, notes=opened.notes)
