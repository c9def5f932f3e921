"""Registering listed trades, and queueing those beyond the risk limits (FCM 2.3.1(d), 2.3.3)."""

from collections.abc import Iterator
from datetime import timedelta
from decimal import Decimal

from novate.clearing.fcm.state import fcm_part
from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import on, rule, step
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.state import Submission
from novate.clearing.kernel.wiring import Events
from novate.clearing.listed.futures import closing_time, due, kind_of, listed, quotation
from novate.clearing.listed.state import listed_part
from novate.clearing.margin.cover import assess, require_cover
from novate.clearing.reference.membership import settlement_account
from novate.clearing.trading.allocation import finish_allocation, require_allocable
from novate.clearing.trading.costs import legs_of
from novate.clearing.trading.eligibility import require_still_eligible
from novate.clearing.trading.novation import novate
from novate.clearing.trading.submissions import RISK_PENDING, advanced, refuse, together_with
from novate_events.futures import FutureOption, Listed
from novate_events.ids import group_of, member_of
from novate_events.listed import RiskLimitsSet, SetRiskLimits, ValidateTrade
from novate_events.outcomes import Code
from novate_events.trades import SubmitTrade, TradeQueued

GIVE_UPS = "FCM 2.3.6(b)"
_USE, _ACCEPTANCE, _REJECTION = "FCM 2.3.1(d)", "FCM 2.3.3(e)", "FCM 2.3.3(f)"


def screen(book: Book, trade: SubmitTrade, waiting: Submission) -> None:
    """Within the limits a trade registers at once, and its margin is called afterwards."""
    name = waiting.sides[0].product
    contract = listed(book, name)
    if waiting.cycle or trade.upfront or trade.venue not in (None, contract.exchange):
        message = f"{name} trades only on {contract.exchange}, with no upfront or backloading"
        raise Rejection(Code.INVALID, message, _REJECTION)
    if book.now >= (ended := min(due(book, contract, "trading"), closing_time(book, book.today))):
        message = f"trading in {name} ended at {book.calendar.shown(ended)}"
        raise Rejection(Code.DEADLINE_MISSED, message, _REJECTION)
    for side in waiting.sides:
        require_arrangements(book, side.account, contract)
    if is_beyond_limits(book, name, trade.notional, trade.price or Decimal(0)):
        waiting.checks = RISK_PENDING
    else:
        members = (book.members[member_of(side.account)] for side in waiting.sides)
        waiting.sub_block = all(member.status == "active" for member in members)


def require_arrangements(book: Book, account: str, contract: Listed) -> None:
    member, group, kind = member_of(account), group_of(account), kind_of(contract)
    if any(contract.exchange not in fcm_part(book).venues.get(each, ()) for each in ("", member)):
        lacks = f"authorisation for {contract.exchange}: send set_venue"
    elif settlement_account(book, book.members[member], group, contract.currency) is None:
        lacks = f"PPS account in {contract.currency}: send set_settlement_account"
    elif kind in ("gilt", "german") and (
        f"{member}/{group}/{kind}" not in listed_part(book).delivery_accounts
    ):
        lacks = f"depository for {kind} bonds: send set_delivery_account"
    else:
        return
    raise Rejection(Code.INELIGIBLE, f"{account} has no {lacks}", _USE, account=account)


def is_beyond_limits(book: Book, name: str, lots: Decimal, price: Decimal) -> bool:
    limits = listed_part(book).limits.get(listed(book, name).symbol)
    return limits is not None and any(
        (limit := getattr(limits, what)) is not None and figure > limit
        for what, figure in _measures(book, name, abs(lots), price)
    )


def _measures(
    book: Book, name: str, lots: Decimal, price: Decimal
) -> Iterator[tuple[str, Decimal]]:
    contract = listed(book, name)
    yield "lots", lots
    yield "premium" if kind_of(contract) == "option" else "value", lots * contract.worth(price)
    if (last := quotation(book, name)) is not None:
        yield "price", abs(price - last)
        yield "loss", lots * contract.worth(abs(price - last))
    if isinstance(contract, FutureOption) and (level := quotation(book, contract.underlying)):
        yield "strike", abs(contract.strike - level)


@rule(SetRiskLimits)
def set_risk_limits(book: Book, command: SetRiskLimits) -> Events:
    yield RiskLimitsSet(command.symbol, command.limits, clause="FCM 2.3.3(d)")


@rule(ValidateTrade)
def validate_trade(book: Book, command: ValidateTrade) -> Events:
    """The answer holds for both sides, and for the rest of a package."""
    name, waiting = command.submission, book.submissions.get(command.submission)
    if waiting is None or waiting.checks != RISK_PENDING:
        raise Rejection(Code.UNKNOWN_TRADE, f"no trade {name} is risk pending", _ACCEPTANCE)
    if not command.accept:
        yield from refuse(book, name, command.reason or "risk management rejected it", _REJECTION)
        return
    for each, submission in together_with(book, name).items():
        for side in submission.sides:
            yield advanced(book, each, side, "validated", _ACCEPTANCE)
    yield from _accept(book, name)


@step
def review_pending(book: Book, subject: str) -> Events:
    """Each hour, try what has been validated. What still waits at the close must come again."""
    for name, waiting in list(book.submissions.items()):
        if waiting.checks != RISK_PENDING or name not in book.submissions:
            continue
        if "validated" in waiting.statuses.values():
            yield from _accept(book, name)
        contract = listed(book, waiting.sides[0].product)
        is_over = book.now >= min(closing_time(book, book.today), due(book, contract, "positions"))
        if is_over:
            yield from refuse(book, name, "it was not accepted by the close", _ACCEPTANCE)


def _accept(book: Book, name: str) -> Events:
    yield from assess(book)
    group = together_with(book, name)
    try:
        for waiting in group.values():
            require_still_eligible(book, waiting)
        if group[name].allocates:
            covers = require_allocable(book, group[name])
        else:
            sides = (side for waiting in group.values() for side in waiting.sides)
            covers = require_cover(book, legs_of(book, sides), _ACCEPTANCE)
    except Rejection as rejection:
        if rejection.event.code != Code.INSUFFICIENT_COLLATERAL:
            yield from refuse(book, name, rejection.event.code.replace("_", " "), _REJECTION)
        return
    if group[name].allocates:
        yield from finish_allocation(book, name, covers, GIVE_UPS)
        return
    for each, waiting in group.items():
        yield from novate(book, waiting.sides, covers, each)


@on(RiskLimitsSet)
def _risk_limits_set(book: Book, event: RiskLimitsSet) -> None:
    listed_part(book).limits[event.symbol] = event.limits


@on(TradeQueued)
def _queued(book: Book, event: TradeQueued) -> None:
    if event.checks == RISK_PENDING:
        closes = closing_time(book, book.today)
        hour = book.now.replace(minute=0, second=0, microsecond=0)
        book.set_timer(closes, "review_pending")
        while (hour := hour + timedelta(hours=1)) < closes:
            book.set_timer(hour, "review_pending")
