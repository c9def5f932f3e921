"""A member's own pages. All that they show comes by the API's rules of access."""

from dataclasses import replace
from datetime import timedelta
from typing import cast

from novate.reports.formats import FORMATS
from novate.web.api import operations
from novate.web.api import reports as api
from novate.web.console.members import with_use
from novate.web.console.visit import Content, Visit, page
from novate.web.routes import Document, Query, parameters

_PAYMENTS = 12
_DAYS = 7


@page("overview", "overview", ("member",))
def overview(visit: Visit) -> Content:
    covers = sorted(visit.rows("cover"), key=lambda row: not row["account"].endswith("/house"))
    payments = visit.rows("netting", date__gte=visit.today - timedelta(_DAYS))
    lots = operations.list_auctions.answer(visit.call, operations.AtMoment(str(visit.moment.seq)))
    return {
        "member": next(iter(visit.rows("members")), None),
        "covers": [with_use(row) for row in covers],
        "forecast": visit.coming(),
        "holdings": visit.rows("collateral"),
        "positions": visit.rows("positions"),
        "payments": sorted(payments, key=lambda row: row["instructed_at"])[::-1][:_PAYMENTS],
        "auctions": cast(operations.Lots, lots).auctions,
    }


@page("reports", "reports", ("member",))
def reports(visit: Visit) -> Content:
    return {"reports": api.list_reports.answer(visit.call, Query()), "formats": list(FORMATS)}


@page("reports/{name}", "reports", ("member",))
def report(visit: Visit, name: str) -> Document:
    query, _ = parameters(api.Reporting, [*visit.given.items(), ("as_of", str(visit.moment.seq))])
    call = replace(visit.call, path={"report": name})
    return cast(Document, api.fetch_report.answer(call, query))
