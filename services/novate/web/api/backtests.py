"""Backtests of margin, as figures or as a chart."""

from typing import Annotated, Literal

import msgspec
from msgspec import Meta, structs

from novate.backtest.findings import Backtest
from novate.backtest.history import backtest_history
from novate.web.access import STAFF
from novate.web.api.files import Upload, opened_upload
from novate.web.routes import JSON, Call, Document, Moment, Name, Query, route
from novate_events.ids import AccountId, MemberId

_SVG = "image/svg+xml"


class Backtesting(Query, frozen=True):
    confidence: float = 0.995
    format: Literal["json", "svg"] = "json"


class OnAccounts(Backtesting, frozen=True):
    member: MemberId | None = None
    account: AccountId | None = None
    as_of: Moment | None = None


class OnFile(Backtesting, frozen=True):
    currencies: Annotated[Name, Meta(description="With commas. By default, all.")] | None = None


# Not for members: it replays the whole journal.
@route("GET /v1/backtest", STAFF, media=f"{JSON} {_SVG}", is_long=True)
def backtest_accounts(call: Call, query: OnAccounts) -> Document:
    """Each collateral account's margin at each close, against what its positions then lost."""
    found = call.ledger.backtest(
        member=query.member, account=query.account, as_of=query.as_of, confidence=query.confidence
    )
    return _document(found, query)


@route(
    "POST /v1/backtest/history", ("operator",), body=Upload, media=f"{JSON} {_SVG}", is_long=True
)
def backtest_file(call: Call, query: OnFile) -> Document:
    """The default margin model on a file of exchange rates per euro. Nothing is written."""
    source, options = opened_upload(call.body)
    currencies = query.currencies.split(",") if query.currencies else ()
    found = backtest_history(
        source, currencies=currencies, confidence=query.confidence, **structs.asdict(options)
    )
    return _document(found, query)


def _document(found: Backtest, query: Backtesting) -> Document:
    if query.format == "svg":
        return Document(found.chart().encode(), _SVG, "backtest.svg")
    return Document(msgspec.json.encode(found.summary), JSON)
