"""`scanmon replay`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from scanmon.cli.options import FilesArgument, MonitorOption
from scanmon.errors import InputError


def replay(
    files: FilesArgument,
    config: Annotated[
        Path | None, typer.Option("--config", "-c", help="Take the monitor from this file.")
    ] = None,
    monitor: MonitorOption = None,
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
        bool, typer.Option("--as-arrived", help="Keep the files' order; do not sort by time.")
    ] = False,
) -> None:
    """Show what the daemon would have said about one file, or several as one stream."""
    from scanmon.cli.output.replay import Incidents, summary
    from scanmon.offline.replay import MonitorKeys, open_replay

    keys = MonitorKeys.of(config, monitor, assignments or [])
    if report:
        from scanmon.sources.file_set import listed
        from scanmon.web.report import Report

        Report.check_path(report)
        inputs = [*map(Path, listed(files)[0]), config]
        if report.exists() and any(p and p.exists() and report.samefile(p) for p in inputs):
            raise InputError(f"--report would overwrite {report}, which is an input")
    with open_replay(files, keys, as_arrived=as_arrived) as opened:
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
            encoding, table = sys.stdout.encoding, incidents.table(opened.settings.timezone)
            sys.stdout.write(table.encode(encoding, "backslashreplace").decode(encoding))
        sys.stdout.flush()
        print(summary(opened, incidents), file=sys.stderr)
        if page and report:
            readings, dropped = opened.detector.readings, opened.skips.counts
            page.compare_with_peers(opened.read_again())
            page.write(report, readings=readings, dropped=dropped, notes=opened.notes)
