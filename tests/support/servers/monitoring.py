"""Fixtures for Prometheus, Alertmanager, a webhook and Chromium."""

import shutil
import subprocess
from contextlib import ExitStack, contextmanager, suppress

import httpx
import pytest
import yaml

from tests.support.servers import free_port, require_program
from tests.support.servers.receiver import Receiver
from tests.support.waiting import eventually

CHROMIUM_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]

http = httpx.Client(trust_env=False, timeout=60, headers={"Connection": "close"})


def get(url, **params):
    return http.get(url, params=params or None)


def text_of(url):
    """Empty while the server is not up, or answers with an error."""
    with suppress(httpx.TransportError, httpx.HTTPStatusError):
        return get(url).raise_for_status().text
    return ""


@contextmanager
def _serve(program, folder, settings, *flags):
    folder.mkdir()
    (folder / "settings.yml").write_text(yaml.safe_dump(settings))
    address = f"127.0.0.1:{free_port()}"
    command = [program, "--config.file=settings.yml", f"--web.listen-address={address}", *flags]
    with (
        (folder / "log").open("w") as log,
        subprocess.Popen(command, cwd=folder, stderr=log) as server,
    ):
        try:
            url = f"http://{address}"
            eventually(lambda: server.poll() is not None or text_of(f"{url}/-/ready"), program)
            assert server.poll() is None, (folder / "log").read_text()
            yield url
        finally:
            server.kill()


@pytest.fixture
def receiver():
    with Receiver() as started:
        yield started


@pytest.fixture
def start_alertmanager(tmp_path):
    """Starts one that notifies a webhook, or has these settings, and returns its URL."""
    program = shutil.which("alertmanager") or require_program(*["prometheus-alertmanager"] * 2)

    def start(webhook_url=None, group_wait="1s", settings=None):
        settings = settings or {
            "route": {
                "receiver": "pager",
                "group_by": ["..."],
                "group_wait": group_wait,
                "group_interval": "1s",
            },
            "receivers": [{"name": "pager", "webhook_configs": [{"url": webhook_url}]}],
        }
        folder = tmp_path / f"alertmanager-{free_port()}"
        flags = "--storage.path=data", "--cluster.listen-address="
        return stack.enter_context(_serve(program, folder, settings, *flags))

    with ExitStack() as stack:
        yield start


@pytest.fixture
def start_prometheus(tmp_path):
    """Starts one with these settings, and returns its URL."""
    program = require_program("prometheus", "prometheus")
    with ExitStack() as stack:
        yield lambda settings: stack.enter_context(
            _serve(program, tmp_path / "prometheus", settings, "--storage.tsdb.path=data")
        )


@pytest.fixture
def promtool():
    program = require_program("promtool", "prometheus")

    def run(*arguments, stdin=None):
        done = subprocess.run([program, *arguments], input=stdin, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr

    return run


@pytest.fixture(scope="module")
def chromium():
    from playwright.sync_api import sync_playwright

    program = require_program("chromium", "chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=CHROMIUM_FLAGS)
        yield browser
        browser.close()
