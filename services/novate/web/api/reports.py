"""Members' reports, and those that a member has had fed to a client (CDS 5.16)."""

from typing import Annotated

from msgspec import Meta

from novate.errors import InputError
from novate.reports.declarations import declarations, declared, listing
from novate.reports.formats import FORMATS, Format
from novate.web.access import STAFF
from novate.web.problems import RefusalError
from novate.web.routes import Call, Document, Moment, Query, route
from novate_events.ids import AccountId, MemberId, member_of

_ROLES = (*STAFF, "member", "client")


def _allowed(call: Call) -> list[str]:
    reports = declarations(call.service.opened.rulebook.name)
    if call.who.role != "client":
        return list(reports)
    feeds = call.ledger.show("report_feeds", where={"account": call.who.scope}).rows
    fed = {name.casefold() for row in feeds for name in row["reports"]}
    return [name for name, each in reports.items() if each.for_clients and name.casefold() in fed]


@route("GET /v1/reports", _ROLES)
def list_reports(call: Call, query: Query) -> list[dict[str, str]]:
    """The reports that you may fetch, and when they are published."""
    allowed = _allowed(call)
    return [row for row in listing(call.service.opened.rulebook.name) if row["report"] in allowed]


class Reporting(Query, frozen=True):
    member: Annotated[MemberId, Meta(description="By default, your own.")] | None = None
    account: AccountId | None = None
    as_of: Moment | None = None
    format: Format = "json"


@route("GET /v1/reports/{report}", _ROLES, media=" ".join(each[2] for each in FORMATS.values()))
def fetch_report(call: Call, query: Reporting) -> Document:
    """A report at any moment. A client gets the part for its own account."""
    try:
        name, _ = declared(call.service.opened.rulebook.name, call.path["report"])
    except InputError as error:
        raise RefusalError("not_found", str(error)) from None
    who, account = call.who, query.account
    if who.role == "client":
        account = account or who.scope
        if account != who.scope or name not in _allowed(call):
            raise RefusalError("forbidden", f"{name} is not fed to you for {account}")
    member = query.member or member_of(account or who.scope)
    if who.role not in STAFF and {member, member_of(account or member)} != {member_of(who.scope)}:
        raise RefusalError("forbidden", "you may fetch only your own reports")
    if not member:
        raise InputError("member: name whose report it is")
    report = call.ledger.report(name, member=member, account=account, as_of=query.as_of)
    _, ending, media_type = FORMATS[query.format]
    file = f"{member}-{report.day}-{name}.{ending}"
    return Document(report.render(query.format), media_type, file)
