"""`scanmon learn`."""

import sys
from contextlib import closing

from scanmon.cli.options import ConfigOption, FilesArgument, MonitorOption
from scanmon.errors import RunError


def learn(files: FilesArgument, config: ConfigOption, monitor: MonitorOption = None) -> None:
    """Learn from history, so that `run` watches from its first reading."""
    from scanmon.cli.output.learn import summary
    from scanmon.config.load import load_config
    from scanmon.daemon.recovery.stored_monitor import StoredMonitor
    from scanmon.offline.learn import learn as learn_from
    from scanmon.offline.replay import MonitorKeys, open_replay
    from scanmon.state.opening import open_store, refuse_running_daemon

    whole, keys = load_config(config), MonitorKeys.of(config, monitor, [])
    refuse_running_daemon(whole)
    try:
        with closing(open_store(whole)) as store, open_replay(files, keys) as opened:
            for note in opened.notes:
                print(f"Assumed: {note}", file=sys.stderr)
            stored = StoredMonitor(store, opened.plan)
            learned = learn_from(opened, stored.state)
            if learned.sensors or learned.groups:
                refuse_running_daemon(whole)  # one may have started meanwhile
                stored.save(learned.state)
            print(summary(opened, learned, whole))
    except BrokenPipeError:
        raise
    except OSError as error:
        raise RunError(f"nothing was learned: {error.strerror or error}") from None
