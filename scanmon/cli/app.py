"""The `scanmon` command: its subcommands, logging and exit statuses."""

import io
import logging
import os
import sys
from importlib import import_module
from typing import Annotated

import typer

from scanmon.errors import InputError, RunError
from scanmon.version import __version__

# Each is the function of that name in the module of that name, or MODULE.FUNCTION.
COMMANDS = (
    "demo",
    "run",
    "replay",
    "learn",
    "check",
    "test_alert",
    "writes.verdict",
    "writes.mute",
    "calibrate",
    "simulate",
    "scan",
    "power",
)

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _name in COMMANDS:
    _module = import_module(f"scanmon.cli.{_name.partition('.')[0]}")
    app.command()(getattr(_module, _name.rpartition(".")[2]))


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"scanmon {__version__}")
        raise typer.Exit


@app.callback()
def _start(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
    verbose: Annotated[bool, typer.Option("--verbose", "-v", help="Log in detail.")] = False,
) -> None:
    """Finds spikes and slow drifts in sensor streams, within a budget of false alarms."""
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", level=logging.WARNING)
    logging.getLogger("scanmon").setLevel(logging.DEBUG if verbose else logging.INFO)


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # JSON is UTF-8, whatever the locale
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    try:
        app(prog_name="scanmon")
    except (InputError, RunError) as error:
        print(f"scanmon: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except BrokenPipeError:
        # The reader of a pipe, such as `head`, has had enough. Nothing more can be flushed.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
