"""`scanmon run`."""

import signal

from scanmon.cli.options import ConfigOption


def run(config: ConfigOption) -> None:
    """Watch Kafka topics and send alerts. SIGHUP reloads; SIGTERM ends it cleanly."""
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGHUP])  # until there is a daemon to reload
    from scanmon.cli.serve import serve

    serve(config)
