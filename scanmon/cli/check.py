"""`scanmon check`."""

from typing import Annotated

import typer

from scanmon.cli.options import ConfigOption


def check(
    config: ConfigOption,
    sample: Annotated[
        str | None,
        typer.Option(
            metavar="FILE",
            help="Show how these messages, or this table, would be read; - is standard input.",
        ),
    ] = None,
    live: Annotated[
        bool, typer.Option("--live", help="The same for the latest messages of each topic.")
    ] = False,
) -> None:
    """Validate a configuration, and say what its budgets buy."""
    from scanmon.cli.output.state import show_state
    from scanmon.config.load import load_config
    from scanmon.formats.messages.general import GeneralReader
    from scanmon.offline.prepare import group_table, prepare
    from scanmon.planning.explain import explain
    from scanmon.sinks.factory import check_sinks

    settings = load_config(config)
    if settings.kafka:
        settings.require_kafka()
    check_sinks(settings.alerts)
    for monitor in settings.monitors:
        GeneralReader(monitor)  # which reads the files that `input` names
    plans = [prepare(monitor) for monitor in settings.monitors]
    print("\n\n".join(explain(plan, group_table(plan.settings)) for plan in plans), flush=True)
    show_state(settings, plans, live)
    if not (sample or live):
        return
    from scanmon.cli.output.preview import show_live, show_sample  # pyarrow is slow to import

    if sample:
        show_sample(settings, sample)
    if live:
        show_live(settings)
