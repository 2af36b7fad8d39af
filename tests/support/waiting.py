import time

DEADLINE = 300  # seconds. With cold caches on a busy machine, a daemon first compiles for minutes.


def eventually(condition, what="a condition", seconds=DEADLINE):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + seconds
    while not (outcome := condition()):
        assert time.monotonic() < deadline, f"waited {seconds} s for {what}"
        time.sleep(0.05)
    return outcome
