"""A progress bar on standard error, for work that turns out to be slow."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext

PATIENCE = 1.0  # seconds before anything is shown
SECONDS_BETWEEN_LINES = 10.0  # where standard error is no terminal

ShowProgress = Callable[[str], AbstractContextManager[Callable[[float], None]]]


@contextmanager
def progress(description: str) -> Iterator[Callable[[float], None]]:
    """Yields a function to call with the fraction that is done."""
    due = time.monotonic() + PATIENCE
    move_bar: Callable[[float], None] | None = None

    def report(fraction: float) -> None:
        nonlocal due, move_bar
        if time.monotonic() < due:
            return
        if sys.stderr.isatty():
            move_bar = move_bar or stack.enter_context(_bar(description))
            move_bar(fraction)
        else:
            print(f"{description}: {fraction:.0%}", file=sys.stderr)
            due = time.monotonic() + SECONDS_BETWEEN_LINES

    with ExitStack() as stack:
        yield report


def step_of(report: Callable[[float], None], step: int, steps: int) -> ShowProgress:
    """In place of `progress`, for one step of a larger work that has a bar already."""
    return lambda _: nullcontext(lambda fraction: report((step + fraction) / steps))


@contextmanager
def _bar(description: str) -> Iterator[Callable[[float], None]]:
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    console = Console(stderr=True)
    with Progress(console=console, transient=True, redirect_stdout=sys.stdout.isatty()) as bar:
        task = bar.add_task(escape(description), total=1.0)
        yield lambda fraction: bar.update(task, completed=fraction)
