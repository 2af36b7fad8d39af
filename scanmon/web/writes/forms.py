"""The pages on which a verdict is given, and maintenance is started and ended.

They are apart from the status page, which reloads itself and would wipe what was typed.
"""

from collections.abc import Callable
from datetime import UTC, datetime
from http import HTTPStatus
from urllib.parse import urlencode

from scanmon.alert import as_datetime
from scanmon.daemon.status.live import Status
from scanmon.daemon.status.windows import matches, windows
from scanmon.daemon.writes.actions import Writes
from scanmon.detect.stated.verdicts import VERDICTS
from scanmon.errors import InputError, RunError
from scanmon.web.exchange import Answer, Request, as_html, plain, status_of
from scanmon.web.page import incident_card, page_zone
from scanmon.web.queries import Query
from scanmon.web.render import render
from scanmon.web.writes.api import length_of
from scanmon.web.writes.guard import Guard

Failure = InputError | RunError | None


class Forms:
    """`writes` raises InputError where there is no daemon to take them."""

    def __init__(self, status: Status, guard: Guard, writes: Callable[[], Writes]) -> None:
        self._status, self._guard, self._writes = status, guard, writes

    def verdict_page(self, fields: Query, failure: Failure = None) -> Answer:
        id = fields.text("incident") or ""
        card = incident_card(self._status, id)
        return self._page(
            "verdict.html",
            failure,
            HTTPStatus.OK if card else HTTPStatus.NOT_FOUND,
            id=id,
            card=card,
            chosen=fields.text("verdict"),
            given=self._status.past.verdict(id),
        )

    def maintenance_page(self, fields: Query, failure: Failure = None) -> Answer:
        current = windows(self._status)
        started = [window for window in current if window.mute.id == fields.text("started")]
        return self._page(
            "maintenance.html",
            failure,
            HTTPStatus.OK,
            windows=current,
            started=started,
            matches=sum(matches(self._status, window) for window in started),
            monitors=list(self._status.plans()),
            typed={key: fields.text(key) or "" for key in ("monitor", "sensors", "for", "comment")},
            as_datetime=as_datetime,
        )

    def give_verdict(self, request: Request) -> Answer:
        def give(fields: Query) -> str:
            id, verdict = fields.text("incident") or "", fields.choice("verdict", VERDICTS)
            if not verdict:
                raise InputError("choose a verdict")
            self._writes().verdict(id, verdict)
            return f"./?{urlencode({'incident': id})}"

        return self._submitted(request, give, self.verdict_page)

    def change_maintenance(self, request: Request) -> Answer:
        def change(fields: Query) -> str:
            if id := fields.text("end"):
                self._writes().unmute(id)
                return "maintenance"
            started, _ = self._writes().mute(
                fields.text("monitor"),
                fields.text("sensors") or "",
                length_of(fields.text("for") or ""),
                fields.text("comment") or "",
            )
            return f"maintenance?started={started[0].mute.id}"

        return self._submitted(request, change, self.maintenance_page)

    def _submitted(
        self,
        request: Request,
        write: Callable[[Query], str],
        page: Callable[[Query, Failure], Answer],
    ) -> Answer:
        """`write` returns where the browser goes next."""
        fields = Query((request.body or b"").decode(errors="replace"))
        try:
            self._guard.check(request, fields.text("token") or "")
            return plain(HTTPStatus.SEE_OTHER, "done", Location=write(fields))
        except (InputError, RunError) as failure:
            return page(fields, failure)

    def _page(self, template: str, failure: Failure, usual: HTTPStatus, **values: object) -> Answer:
        values |= {"as_of": datetime.now(UTC), "has_token": self._guard.has_token}
        page = render(template, page_zone(self._status), failure=str(failure or ""), **values)
        answer = as_html(page, status_of(failure) if failure else usual)
        # In a frame, another site could lure a click onto a form that the browser has filled in.
        answer.headers["X-Frame-Options"] = "DENY"
        return answer
