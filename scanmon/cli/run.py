"""`scanmon run`."""

from scanmon.cli.options import ConfigOption


def run(config: ConfigOption) -> None:
    """Watch Kafka topics and send alerts. SIGHUP reloads; SIGTERM ends it cleanly."""
    from scanmon.cli.serve import serve

    serve(config)
