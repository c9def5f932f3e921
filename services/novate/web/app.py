"""The Litestar application: requests become calls of the routes, and errors become problems."""

import logging
import time
from functools import cache
from typing import Any
from urllib.parse import unquote

from litestar import Litestar, Response
from litestar.datastructures import MutableScopeHeaders
from litestar.exceptions import HTTPException
from litestar.handlers import HTTPRouteHandler
from litestar.response import Stream
from litestar.types import Message, Scope
from msgspec import structs

from novate.errors import InputError, NovateError
from novate.ledger import Ledger
from novate.web import openapi, problems, stream
from novate.web.access import STAFF
from novate.web.api.questions import Listing, stream_events
from novate.web.catalogue import ROUTES
from novate.web.console.site import Console
from novate.web.limits import MAX_BODY_BYTES
from novate.web.problems import Problem, RefusalError, problem
from novate.web.routes import JSON, Call, Document, Route, parameters
from novate.web.service import Asked, Handler, Service
from novate.web.tokens import Principal, fingerprint
from novate_events.outcomes import Answer
from novate_events.record import encode

_POLICY = (
    "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self'; "
    "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
)
_HEADERS = {
    "Content-Security-Policy": _POLICY,
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}
_FRAMEWORK_CODES = {404: "not_found", 405: "method_not_allowed", 413: "too_large"}
_log = logging.getLogger(__name__)


def application(service: Service) -> Litestar:
    console = Console(service)
    specification = cache(lambda: encode(openapi.document()))

    async def health(request: Asked) -> Response[Any]:
        service.count(None, request)
        await service.watch.run(Ledger.moment)
        return Response(encode({"status": "ok"}), media_type=JSON)

    async def describe(request: Asked) -> Response[Any]:
        service.count(None, request)
        return Response(specification(), media_type=JSON)

    def refuse(request: Asked, error: Exception) -> Response[Any]:
        found = _problem(error, request.scope["state"].get("who"))
        headers = dict(getattr(error, "headers", None) or {})
        if request.scope["path"].startswith("/console"):
            return console.refusal(request, found, headers)
        return _as_problem(found, headers)

    handlers = [(each.method, each.path, _served(service, each)) for each in ROUTES]
    handlers += [("GET", "/health", health), ("GET", "/openapi.json", describe)]
    return Litestar(
        [
            _measured(service, method, path, handler)
            for method, path, handler in (*handlers, *console.handlers())
        ],
        exception_handlers={Exception: refuse, HTTPException: refuse},
        before_send=[_protect],
        request_max_body_size=MAX_BODY_BYTES,
        openapi_config=None,
        logging_config=None,
    )


def _measured(service: Service, method: str, path: str, handler: Handler) -> HTTPRouteHandler:
    async def handle(request: Asked) -> Response[Any]:
        started, status = time.perf_counter(), 500
        try:
            response = await handler(request)
            status = response.status_code or 200
            return response
        except NovateError as error:
            status = problems.STATUS.get(error.code, 500)
            raise
        except HTTPException as error:
            status = error.status_code
            raise
        finally:
            service.requests.labels(path, status).observe(time.perf_counter() - started)

    typed = path.replace("}", ":str}").replace("{id:str}", "{id:path}")
    return HTTPRouteHandler(typed, http_method=method, status_code=200)(handle)  # type: ignore[arg-type]


def _served(service: Service, route: Route) -> Handler:
    async def handle(request: Asked) -> Response[Any]:
        who, digest = _admitted(service, request, route)
        items = list(request.query_params.multi_items())
        if route is stream_events and (last := request.headers.get("last-event-id")):
            items = [*(each for each in items if each[0] != "after"), ("after", last)]
        query, where = parameters(route.query, items, route.filters)
        body = await _body(request) if route.body else b""
        path = dict(request.path_params)
        if "id" in path:
            # The router tidies slashes away, which an id may hold.
            raw = request.scope["raw_path"].decode("latin-1")
            path["id"] = unquote(raw.partition(route.path.removesuffix("{id}"))[2])
        writes = route.body and not getattr(query, "dry_run", False)

        readers = service.readers_of(path.get("view"))
        workers = service.long if route.is_long else service.writer if writes else readers
        headers: dict[str, str] = {}

        def answer(ledger: Ledger) -> object:
            call = Call(
                service=service,
                ledger=ledger,
                who=who,
                path=path,
                where=where,
                body=body,
                headers=headers,
            )
            return route.answer(call, query)

        found = await workers.run(answer, who)
        if isinstance(found, Listing):
            stream.require_room(service, who)
            events = stream.follow(service, who, digest, found)
            return Stream(events, media_type="text/event-stream")
        response = _response(found)
        response.headers.update(headers)
        return response

    return handle


def _admitted(service: Service, request: Asked, route: Route) -> tuple[Principal, str]:
    scheme, _, token = request.headers.get("authorization", "").partition(" ")
    digest = fingerprint(token.strip())
    who = service.holder(digest) if scheme.lower() == "bearer" else None
    service.count(who, request)
    if who is None:
        detail = "send a valid token as `Authorization: Bearer TOKEN`; see `novate token create`"
        raise RefusalError("unauthenticated", detail, {"WWW-Authenticate": "Bearer"})
    if who.role not in route.roles:
        raise RefusalError("forbidden", f"the role {who.role} may not use {route.path}")
    request.scope["state"]["who"] = who
    return who, digest


async def _body(request: Asked) -> bytes:
    if request.content_type[0].lower() != JSON:
        raise RefusalError("unsupported_media_type", f"send the body as `Content-Type: {JSON}`")
    return await request.body()


def _response(found: object) -> Response[Any]:
    if isinstance(found, Document):
        saved_as = {"Content-Disposition": f'attachment; filename="{found.filename}"'}
        headers = saved_as if found.filename else {}
        return Response(found.content, media_type=found.media_type, headers=headers)
    if isinstance(found, Answer) and found.outcome != "accepted":
        if found.outcome == "unknown":
            refused = problem("unavailable", "no answer came in time; send the same command again")
        else:
            refused = problem(found.code or "", found.message or "", 409)
        told = {n: getattr(found, n) for n in ("id", "outcome", "seq", "clause", "figures")}
        return _as_problem(structs.replace(refused, **told), {})
    return Response(encode(found), media_type=JSON)


def _problem(error: Exception, who: Principal | None) -> Problem:
    if isinstance(error, HTTPException) and error.status_code < 500:
        code = _FRAMEWORK_CODES.get(error.status_code, "bad_input")
        details = {
            "not_found": "there is no such address; /openapi.json lists those of the API",
            "too_large": f"a body is at most {MAX_BODY_BYTES} bytes",
        }
        return problem(code, details.get(code, error.detail), error.status_code)
    if isinstance(error, RefusalError | InputError):
        return problem(error.code, str(error))
    is_known = isinstance(error, NovateError)
    _log.error("a request failed: %s", error, exc_info=None if is_known else error)
    # The cause may name a file of the server's, or another member's event.
    is_told = is_known and who is not None and who.role in STAFF
    detail = str(error) if is_told else "the ledger could not answer; the server's log says why"
    return problem(error.code if isinstance(error, NovateError) else "error", detail)


def _as_problem(found: Problem, headers: dict[str, str]) -> Response[Any]:
    return Response(
        encode(found), status_code=found.status, media_type=problems.MEDIA_TYPE, headers=headers
    )


async def _protect(message: Message, scope: Scope) -> None:
    if message["type"] == "http.response.start":
        headers = MutableScopeHeaders.from_message(message)
        for name, value in _HEADERS.items():
            headers.setdefault(name, value)
