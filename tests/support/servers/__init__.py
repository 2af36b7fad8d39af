"""Real servers, started on 127.0.0.1 for the tests."""

import os
import shutil
import socket


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def require_program(name, package):
    """The program's path. Without it the test skips, or under CI fails."""
    import pytest

    if path := shutil.which(name):
        return path
    advice = f"{name} is not installed; on Debian: apt-get install {package}"
    return pytest.fail(advice) if os.environ.get("CI") == "true" else pytest.skip(advice)
