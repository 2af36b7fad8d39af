"""`scanmon verdict` and `scanmon mute`, which tell a running daemon."""

import json
import os
import sys
from contextlib import closing
from enum import StrEnum
from typing import Annotated, Any
from urllib.parse import quote

from typer import Argument, Option

from scanmon.errors import InputError, RunError

TOKEN_VARIABLE = "SCANMON_ADMIN_TOKEN"
USUAL_URL = "http://127.0.0.1:19471"
PATIENCE = "3m"  # longer than the daemon takes to give up

UrlOption = Annotated[str, Option("--url", metavar="URL", help="The daemon's status page.")]


class Choice(StrEnum):
    REAL = "real"
    FALSE = "false"
    ACCEPT = "accept"


def verdict(
    id: Annotated[str, Argument(metavar="ID", help="The `id` of the incident's alerts.")],
    choice: Annotated[Choice, Argument(metavar="real|false|accept", help="What it was.")],
    url: UrlOption = USUAL_URL,
) -> None:
    """Tell a running daemon what an incident was.

    real: such events never become ordinary. false: one like it, no larger, does not fire again.
    accept: the present level is the new baseline. The token is read from SCANMON_ADMIN_TOKEN.
    """
    from scanmon.detect.wording import printable

    path = f"incidents/{quote(id, safe='', errors='replace')}/verdict"
    incident = _post(url, path, {"verdict": choice}, needs=["monitor", "sensor", "status"])
    subject = f"{incident['sensor'] or 'a region'} in {incident['monitor']}"
    print(printable(f"Saved: the incident of {subject} is `{choice}`, and {incident['status']}."))


def mute(
    pattern: Annotated[
        str, Argument(metavar="PATTERN", help="A sensor's whole name, or one with * and ?.")
    ],
    length: Annotated[str, Option("--for", metavar="TIME", help="How long, as in 2h.")],
    monitor: Annotated[
        str | None, Option(metavar="NAME", help="Only this monitor.  [default: all]")
    ] = None,
    comment: Annotated[str, Option(metavar="TEXT", help="Who, and why.")] = "",
    url: UrlOption = USUAL_URL,
) -> None:
    """Start a maintenance window in a running daemon.

    The token is read from SCANMON_ADMIN_TOKEN.
    """
    from scanmon.detect.wording import printable

    asked = {"monitor": monitor, "sensors": pattern, "for": length, "comment": comment}
    window = _post(url, "maintenance", asked, needs=["id", "to", "matches", "elsewhere"])
    until = window["to"][:19].replace("T", " ")
    print(printable(f"Muted {pattern} until {until} UTC. The window's id is {window['id']}."))
    if count := window["matches"]:
        print(f"It covers {count:,} sensor{'s' * (count != 1)}.")
    else:
        print("scanmon: it matches no sensor that this instance knows", file=sys.stderr)
    if window["elsewhere"]:
        print(f"scanmon: {printable(window['elsewhere'])}: mute there too", file=sys.stderr)


def _post(url: str, path: str, document: dict[str, Any], needs: list[str]) -> dict[str, Any]:
    from scanmon.config.http_client import ClientSettings, Url
    from scanmon.config.outputs import is_token
    from scanmon.config.values import Duration, Secret
    from scanmon.detect.wording import printable
    from scanmon.http.client import HttpClient, Unreachable

    token = os.environ.get(TOKEN_VARIABLE, "").strip()
    if not token or not is_token(token):
        raise InputError(f"set {TOKEN_VARIABLE} to the daemon's `http.admin_token`")
    try:
        daemon = Url.parse(url if "://" in url else f"http://{url}")
    except ValueError:
        raise InputError(f"--url takes an address such as {USUAL_URL}") from None
    settings = ClientSettings(timeout=Duration.parse(PATIENCE), bearer_token=Secret(token))
    target = f"{daemon.reveal().partition('?')[0].rstrip('/')}/api/v1/{path}"
    body, headers = json.dumps(document).encode(), {"Content-Type": "application/json"}
    try:
        with closing(HttpClient(target, settings)) as client:
            answer = client.request("POST", target, body, headers, most_bytes=64 * 2**20)
    except Unreachable as error:
        raise RunError(f"no answer from scanmon at {daemon}: {error}") from None
    if answer.status >= 400 and answer.headers.get("Content-Type", "").startswith("text/plain"):
        cause = printable(answer.body.decode(errors="replace").strip()[:2000])
        raise InputError(cause) if answer.status == 400 else RunError(cause)
    try:
        found = json.loads(answer.body) if answer.status == 200 else {}
        return {key: found[key] for key in needs}
    except (ValueError, KeyError, TypeError):
        raise RunError(f"{daemon} answered {answer}, and not as scanmon does") from None
