"""Signing in, rendering a page as of the moment in its address, and taking its forms."""

import re
from contextlib import suppress
from dataclasses import replace
from functools import partial
from importlib.resources import files
from typing import Any
from urllib.parse import parse_qsl
from zoneinfo import ZoneInfo

import jinja2
from litestar import Response

from novate.errors import InputError, NovateError
from novate.ledger import Ledger
from novate.web.console import (
    attention,
    changes,
    day,
    fund,
    journal,
    lineage,
    members,
    own,
    sending,
    wording,
)
from novate.web.console.outlook import Outlook
from novate.web.console.sessions import Session, Sessions, proven_form, require_own_site
from novate.web.console.visit import EVERYONE, Content, Page, Visit, zoned
from novate.web.problems import STATUS, Problem, RefusalError, problem
from novate.web.routes import Document
from novate.web.service import Asked, Handler, Service
from novate.web.tokens import Principal, fingerprint
from novate_events.base import type_name

PAGES = (
    attention.now,
    changes.changes,
    day.day,
    day.slot,
    fund.fund,
    fund.default,
    journal.journal,
    journal.event,
    journal.explain,
    journal.views,
    journal.view,
    journal.download,
    lineage.trades,
    lineage.trade,
    members.members,
    members.member,
    own.overview,
    own.reports,
    own.report,
    sending.commands,
    sending.form,
    sending.sent,
)

FORMS = (sending.review, sending.commit)
"""What a form may be posted to. The form's fields are the visit's `given`."""

_MENUS = {
    "operator": ("now", "day", "members", "trades", "fund", "journal", "changes", "views", "send"),
    "auditor": ("day", "now", "members", "trades", "fund", "journal", "changes", "views"),
    "member": ("overview", "trades", "reports", "views"),
}
"""Each role's sections. It lands on the first."""

_STATIC = {"console.css": "text/css", "icon.svg": "image/svg+xml"}
_STATIC |= dict.fromkeys(("console.js", "live.js", "tables.js"), "text/javascript")


class Console:
    def __init__(self, service: Service) -> None:
        self._service, self._sessions = service, Sessions(service)
        self._outlook = Outlook(service)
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
            ("GET", "/", self._root),
            ("GET", "/console", self._home),
            ("GET", "/console/enter", self._enter),
            ("POST", "/console/enter", self._enter),
            ("POST", "/console/leave", self._leave),
            ("GET", "/console/static/{name}", self._static),
            ("GET", "/console/head", self._head),
            *(("GET", each.path, self._handler(each)) for each in PAGES),
            *(("POST", each.path, self._taker(each)) for each in FORMS),
        ]

    def refusal(self, request: Asked, found: Problem, headers: dict[str, str]) -> Response[Any]:
        if found.code == "unauthenticated":
            query = request.url.query
            back = request.scope["state"].get("back") or f"{request.url.path}?{query}"
            return self._html("sign_in", {"message": found.detail, "back": back}, 401)
        return self._html("trouble", {"problem": found}, found.status, headers)

    async def _root(self, request: Asked) -> Response[Any]:
        return _see("/console")

    async def _home(self, request: Asked) -> Response[Any]:
        return _see(_home_of(self._sessions.of(request).who))

    async def _head(self, request: Asked) -> Response[Any]:
        """The last event, which a page that follows the journal keeps asking for."""
        head = await self._service.readers.run(Ledger.moment, self._sessions.of(request).who)
        return Response(str(head.seq), media_type="text/plain")

    async def _static(self, request: Asked) -> Response[Any]:
        name = request.path_params["name"]
        if name not in _STATIC:
            raise RefusalError("not_found", "there is no such file")
        content = (files(__package__) / "static" / name).read_bytes()
        return Response(content, media_type=_STATIC[name], headers={"Cache-Control": "max-age=300"})

    async def _enter(self, request: Asked) -> Response[Any]:
        """The cookie names a session and not the token, which may be good for much more."""
        self._service.count(None, request)
        if request.method == "POST":
            require_own_site(request)
        sent = await request.body() if request.method == "POST" else request.scope["query_string"]
        form = dict(parse_qsl(sent.decode("latin-1")))
        back = form.get("back", "")
        back = (
            back if re.fullmatch(r"/console/(?!enter|leave|head|review|commit)[!-~]*", back) else ""
        )
        request.scope["state"]["back"] = back
        digest = fingerprint(form.get("token", "").strip())
        who = self._service.holder(digest)
        if who is None:
            raise RefusalError("unauthenticated", "That token is unknown, expired or revoked.")
        if who.role not in EVERYONE:
            detail = "The console is for operators, auditors and members."
            raise RefusalError("unauthenticated", detail)
        response, session = _see(back or _home_of(who)), self._sessions.begin(who, digest)
        response.set_cookie(
            self._sessions.cookie,
            session,
            path="/console",
            httponly=True,
            secure=request.url.scheme == "https",
            samesite="lax",
        )
        return response

    async def _leave(self, request: Asked) -> Response[Any]:
        require_own_site(request)
        self._sessions.end(request)
        return _see("/console")

    def _admitted(self, request: Asked, page: Page) -> Session:
        session = self._sessions.of(request)
        if session.who.role not in page.roles:
            raise RefusalError("forbidden", f"this page is not for the role {session.who.role}")
        return session

    def _handler(self, page: Page) -> Handler:
        async def handle(request: Asked) -> Response[Any]:
            session = self._admitted(request, page)
            given = {name: value for name, value in request.query_params.multi_items() if value}
            work = partial(self._page, page=page, request=request, session=session, given=given)
            view = request.path_params.get("name") or given.get("view")
            return await self._service.readers_of(view).run(work, session.who)

        return handle

    def _taker(self, page: Page) -> Handler:
        workers = self._service.writer if page is sending.commit else self._service.readers

        async def take(request: Asked) -> Response[Any]:
            session = self._admitted(request, page)
            given = await proven_form(request, session)
            work = partial(self._page, page=page, request=request, session=session, given=given)
            return await workers.run(work, session.who)

        return take

    def _page(
        self, ledger: Ledger, *, page: Page, request: Asked, session: Session, given: dict[str, str]
    ) -> Response[Any]:
        asked, head, who = given.pop("as_of", None), ledger.moment(), session.who
        path, is_form = request.scope["path"], request.method == "POST"
        visit = Visit(
            service=self._service,
            ledger=ledger,
            who=who,
            moment=head,
            path=path,
            given=given,
            outlook=self._outlook,
        )
        # A command is always sent now, so its pages have no moment.
        is_timeless, name, status = page.section == "send", page.content.__name__, 200
        try:
            if not is_timeless:
                visit = replace(visit, moment=ledger.moment(zoned(asked, self._zone)))
            if asked != str(visit.moment.seq) and not (is_form or (is_timeless and asked)):
                # An address that names its event shows the same for ever, and so can be cited.
                return _see(visit.here())
            content = page.content(visit, **request.path_params)
        except NovateError as error:
            if not (visit.is_staff or isinstance(error, RefusalError | InputError)):
                raise
            status = STATUS.get(error.code, 500)
            name, content = "trouble", {"problem": problem(error.code, str(error))}
        if isinstance(content, Document):
            saved_as = {"Content-Disposition": f'attachment; filename="{content.filename}"'}
            return Response(content.content, media_type=content.media_type, headers=saved_as)
        if "see" in content:
            return _see(content["see"])
        if page is journal.journal:
            content["verdict"], content["verifying"] = self._service.verifier.look()
        frame = {"visit": visit, "who": who, "section": page.section, "head": head}
        frame |= {"menu": _MENUS[who.role], "proof": session.proof, "timeless": is_timeless}
        return self._html(
            content.get("template", name), content | frame | _steps(visit, head.seq), status
        )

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


def _home_of(who: Principal) -> str:
    return f"/console/{_MENUS[who.role][0]}"


def _see(address: str) -> Response[Any]:
    return Response(b"", status_code=303, headers={"Location": address}, media_type="text/plain")
