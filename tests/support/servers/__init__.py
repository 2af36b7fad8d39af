"""Real servers, started on 127.0.0.1 for the tests."""

import os
import random
import shutil
import socket
from contextlib import suppress

# Below the ports that the system gives to outgoing connections, which could take a server's port
# before it has started, or between a kill and its next start.
_PORTS = range(20_000, 32_768)
_reservations = []


def free_port():
    """A TCP port that no other test is given while this process lives.

    Holding the UDP port of the same number reserves it among parallel test processes.
    """
    for port in random.SystemRandom().sample(_PORTS, 100):
        reservation = socket.socket(type=socket.SOCK_DGRAM)
        with suppress(OSError), socket.socket() as probe:
            reservation.bind(("127.0.0.1", port))
            probe.bind(("127.0.0.1", port))
            _reservations.append(reservation)
            return port
        reservation.close()
    raise OSError(f"found no free port in {_PORTS}")


def require_program(name, package):
    """The program's path. Without it the test skips, or under CI fails."""
    import pytest

    if path := shutil.which(name):
        return path
    advice = f"{name} is not installed; on Debian: apt-get install {package}"
    return pytest.fail(advice) if os.environ.get("CI") == "true" else pytest.skip(advice)
