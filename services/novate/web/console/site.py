"""Signing in, and rendering a page as of the moment in its address."""

import re
import secrets
import time
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from importlib.resources import files
from typing import Any
from urllib.parse import parse_qsl
from zoneinfo import ZoneInfo

import jinja2
from litestar import Response

from novate.errors import InputError, NovateError
from novate.ledger import Ledger
from novate.web.access import STAFF
from novate.web.console import day, fund, journal, lineage, members, wording
from novate.web.console.visit import Content, Page, Visit
from novate.web.problems import STATUS, Problem, RefusalError, problem
from novate.web.service import Asked, Handler, Service
from novate.web.tokens import Principal, fingerprint
from novate_events.base import type_name

PAGES = (
    day.day,
    day.slot,
    fund.fund,
    fund.default,
    journal.journal,
    journal.event,
    journal.explain,
    journal.views,
    journal.view,
    lineage.trades,
    lineage.trade,
    members.members,
    members.member,
)

SESSION_SECONDS = 12 * 3600
_MAX_SESSIONS = 1000
_HOME = "/console/day"
_STATIC = {"console.css": "text/css", "console.js": "text/javascript", "icon.svg": "image/svg+xml"}


class Console:
    def __init__(self, service: Service) -> None:
        self._service = service
        self._sessions: dict[str, tuple[str, float]] = {}
        # Browsers share cookies between ports, so each ledger has its own.
        self._cookie = f"novate_{service.opened.ledger[:12]}"
        self._zone = zone = ZoneInfo(service.opened.rulebook.zone)
        self._templates = jinja2.Environment(
            loader=jinja2.PackageLoader(__package__),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
            auto_reload=False,
        )
        self._templates.tests["figure"] = wording.is_figure
        self._templates.filters |= {
            "figure": wording.figure,
            "short": wording.short,
            "percent": wording.percent,
            "words": wording.words,
            "prose": wording.prose,
            "cell": lambda value: wording.cell(value, zone),
            "local": lambda at, form="%H:%M": at.astimezone(zone).strftime(form),
            "type": lambda event: type_name(type(event)),
            "facts": lambda event: wording.facts(event, zone),
        }

    def handlers(self) -> list[tuple[str, str, Handler]]:
        return [
            ("GET", "/", self._home),
            ("GET", "/console", self._home),
            ("GET", "/console/enter", self._enter),
            ("POST", "/console/enter", self._enter),
            ("POST", "/console/leave", self._leave),
            ("GET", "/console/static/{name}", self._static),
            *(("GET", each.path, self._handler(each)) for each in PAGES),
        ]

    def refusal(self, request: Asked, found: Problem, headers: dict[str, str]) -> Response[Any]:
        if found.code == "unauthenticated":
            query = request.url.query
            back = request.scope["state"].get("back") or f"{request.url.path}?{query}"
            return self._html("sign_in", {"message": found.detail, "back": back}, 401)
        return self._html("trouble", {"problem": found}, found.status, headers)

    async def _home(self, request: Asked) -> Response[Any]:
        return _see(_HOME)

    async def _static(self, request: Asked) -> Response[Any]:
        name = request.path_params["name"]
        if name not in _STATIC:
            raise RefusalError("not_found", "there is no such file")
        content = (files(__package__) / "static" / name).read_bytes()
        return Response(content, media_type=_STATIC[name], headers={"Cache-Control": "max-age=300"})

    async def _enter(self, request: Asked) -> Response[Any]:
        """The cookie names a session and not the token, which may be good for much more."""
        self._service.count(None, request)
        sent = await request.body() if request.method == "POST" else request.scope["query_string"]
        form = dict(parse_qsl(sent.decode("latin-1")))
        back = form.get("back", "")
        back = back if re.fullmatch(r"/console/(?!enter|leave)[!-~]*", back) else _HOME
        request.scope["state"]["back"] = back
        digest = fingerprint(form.get("token", "").strip())
        who = self._service.holder(digest)
        if who is None:
            raise RefusalError("unauthenticated", "That token is unknown, expired or revoked.")
        if who.role not in STAFF:
            raise RefusalError("unauthenticated", "The console is for auditors and operators.")
        session = secrets.token_urlsafe(32)
        self._sessions[session] = digest, time.monotonic() + SESSION_SECONDS
        if len(self._sessions) > _MAX_SESSIONS:
            del self._sessions[next(iter(self._sessions))]
        response = _see(back)
        is_secure = request.url.scheme == "https"
        response.set_cookie(self._cookie, session, path="/console", httponly=True, secure=is_secure)
        return response

    async def _leave(self, request: Asked) -> Response[Any]:
        self._sessions.pop(request.cookies.get(self._cookie, ""), None)
        return _see(_HOME)

    def _signed_in(self, request: Asked) -> Principal:
        digest, ends = self._sessions.get(request.cookies.get(self._cookie, ""), ("", 0.0))
        who = self._service.holder(digest) if time.monotonic() < ends else None
        self._service.count(who, request)
        if who is None:
            raise RefusalError("unauthenticated", "Your session has ended." if digest else "")
        request.scope["state"]["who"] = who
        return who

    def _handler(self, page: Page) -> Handler:
        async def handle(request: Asked) -> Response[Any]:
            who = self._signed_in(request)
            return await self._service.readers.run(
                lambda it: self._page(it, page, request, who), who
            )

        return handle

    def _page(self, ledger: Ledger, page: Page, request: Asked, who: Principal) -> Response[Any]:
        given = {name: value for name, value in request.query_params.multi_items() if value}
        asked, head = given.pop("as_of", None), ledger.moment()
        rules, path = self._service.opened.rulebook, request.scope["path"]
        visit = Visit(ledger=ledger, rules=rules, moment=head, path=path, given=given)
        name, status = page.content.__name__, 200
        try:
            visit = replace(visit, moment=ledger.moment(self._zoned(asked)))
            if asked != str(visit.moment.seq):
                # An address that names its event shows the same for ever, and so can be cited.
                return _see(visit.here())
            content = page.content(visit, **request.path_params)
        except NovateError as error:
            status = STATUS.get(error.code, 500)
            name, content = "trouble", {"problem": problem(error.code, str(error))}
        if page is journal.journal:
            content["verdict"], content["verifying"] = self._service.verifier.look()
        frame = {"visit": visit, "who": who, "section": page.section, "head": head}
        return self._html(name, content | frame | _steps(visit, head.seq), status)

    def _zoned(self, text: str | None) -> str | datetime | None:
        """People type the time that the page shows, which is the ledger's own."""
        if text and re.fullmatch(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d(:\d\d)?", text.strip()):
            try:
                naive = datetime.fromisoformat(text.strip())
            except ValueError as error:
                raise InputError(f"{text!r} is not a time: {error}") from None
            return naive.replace(microsecond=999_999, tzinfo=self._zone)
        return text

    def _html(
        self, name: str, content: Content, status: int, headers: dict[str, str] | None = None
    ) -> Response[Any]:
        template = self._templates.get_template(f"{name}.html")
        text = template.render({"visit": None, "rules": self._service.opened.rulebook} | content)
        return Response(text, media_type="text/html", status_code=status, headers=headers)


def _steps(visit: Visit, head: int) -> Content:
    """Where the time control can go. Damage nearby must not hide the page that reports it."""
    steps, seq = {"first": 1, "later": None}, visit.moment.seq
    with suppress(NovateError):
        steps["first"] = visit.end_of_command(1)
        steps["later"] = visit.end_of_command(seq + 1) if seq < head else None
    return dict(steps)


def _see(address: str) -> Response[Any]:
    return Response(b"", status_code=303, headers={"Location": address}, media_type="text/plain")
