"""What ForexClear adds to registration: designated venues and cancellation (FCM 2.2.9)."""

from collections.abc import Sequence
from decimal import Decimal

from msgspec.structs import replace

from novate.clearing.fcm.state import fcm_part
from novate.clearing.forexclear.forwards import dates_of, is_forex
from novate.clearing.forexclear.state import Registration, forex_part
from novate.clearing.kernel.book import Book
from novate.clearing.kernel.calendar import in_force
from novate.clearing.kernel.engine import on, rule
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.sessions import require_open
from novate.clearing.kernel.state import Submission
from novate.clearing.kernel.wiring import Events
from novate.clearing.margin.counting import held_back
from novate.clearing.margin.cover import require_cover, tolerance_of
from novate.clearing.trading.costs import amounts_due, legs_of
from novate.clearing.trading.submissions import refuse
from novate.clearing.trading.trades import closing, listed_trades
from novate_events.collateral import CoverAssessed
from novate_events.forex import (
    BlockVenueTrades,
    CancelTrade,
    DesignateVenue,
    OverrideCancellation,
    VenueDesignated,
    VenueTradesBlocked,
)
from novate_events.forwards import DOLLAR
from novate_events.ids import member_of
from novate_events.outcomes import Code
from novate_events.trades import (
    Novated,
    Side,
    SubmissionAdvanced,
    SubmitTrade,
    TradeQueued,
    TradesChanged,
    TradesReplaced,
)

# The procedures name Sub-25 and Over-25 trades, and leave their definition to the regulations.
_SMALL = Decimal(25_000_000)
_CHECKS, _CANCELLATION = "FCM 2.2.9(b)", "FCM 2.2.9(h)"


def screen(book: Book, trade: SubmitTrade, waiting: Submission) -> None:
    product = book.products[waiting.sides[0].product]
    if product.contract is None:
        message = f"{product.product} was registered without a contract, so it could never fix"
        raise Rejection(Code.INELIGIBLE, message, _CHECKS)
    if dates_of(book, product)[0] <= book.today:
        raise Rejection(Code.INELIGIBLE, f"{product.product} is due to be fixed", _CHECKS)
    if waiting.cycle:
        message = "ForexClear has no backloading: the trade is too old, or names a cycle"
        raise Rejection(Code.INELIGIBLE, message, _CHECKS)
    if trade.trade_date and trade.trade_date < book.calendar.add(book.today, -1):
        waiting.checks = "no_tolerance"
    terms = _designation(book, trade.venue) if product.family == "ndf" else None
    if terms and trade.notional > _SMALL and terms.rejects_larger:
        message = f"{terms.venue} has NDFs above {_SMALL} {DOLLAR} rejected"
        raise Rejection(Code.INELIGIBLE, message, "FCM 2.2.9(d)")
    if terms and trade.notional <= _SMALL and not waiting.package:
        _check_separately(book, waiting.sides)
        waiting.checks, waiting.sub_block = "separate", True


def _designation(book: Book, venue: str | None) -> VenueDesignated | None:
    terms = in_force(forex_part(book).venues.get(venue or "", ()), book.today, None)
    return terms if terms and terms.designated else None


def _check_separately(book: Book, sides: Sequence[Side]) -> None:
    """The account must be covered without the trade, counting all of its member's tolerance."""
    for side in sides:
        pool, member = book.accounts[book.accounts[side.account].pool], member_of(side.account)
        risk, cause = forex_part(book).risks.get(member), ""
        tolerance = 0 if risk and risk.risk_status else tolerance_of(book, member)
        usable = pool.cover.balance - held_back(book, pool) + pool.cover.buffer + tolerance
        if side.account in forex_part(book).blocked:
            cause = "is blocked from designated venues"
        elif book.members[member].status != "active":
            cause = f"belongs to a member that is {book.members[member].status}"
        if cause:
            raise Rejection(Code.FROZEN, f"{side.account} {cause}", _CHECKS, account=side.account)
        if (needed := pool.cover.exposure) > usable:
            message = f"{pool.name} already needs {needed} {book.base} of margin and has {usable}"
            raise Rejection(
                Code.INSUFFICIENT_COLLATERAL,
                message,
                _CHECKS,
                account=pool.name,
                requirement=needed,
                available=usable,
            )


@rule(DesignateVenue)
def designate_venue(book: Book, c: DesignateVenue) -> Events:
    if c.venue not in fcm_part(book).venues.get("", ()):
        raise Rejection(Code.INELIGIBLE, f"{c.venue} is not an approved venue: send set_venue")
    day = max(book.today, book.require_near("effective", c.effective or book.today))
    yield VenueDesignated(c.venue, day, c.designated, c.rejects_larger, clause="FCM 2.2.9(d)")


@rule(BlockVenueTrades)
def block_venue_trades(book: Book, command: BlockVenueTrades) -> Events:
    yield VenueTradesBlocked(book.account(command.account).name, not command.lift, clause=_CHECKS)


@rule(CancelTrade)
def cancel_trade(book: Book, command: CancelTrade) -> Events:
    found = _registration(book, command.submission)
    product = book.products[found.sides[0].product]
    require_open(book, product.family)
    if found.is_small:
        message = f"{command.submission} passed the separate risk check, and cannot be cancelled"
        raise Rejection(Code.IRREVOCABLE, message, _CANCELLATION)
    if (valuation := dates_of(book, product)[0]) <= book.today:
        message = f"{command.submission} could be cancelled only before {valuation}"
        raise Rejection(Code.DEADLINE_MISSED, message, "FCM 2.2.9(i)")
    for side in found.sides:
        book.require_sound(side.account)
    legs = legs_of(book, map(_opposite, found.sides))
    covers = require_cover(book, legs if found.trades else (), "FCM 2.2.9(i)", tolerant=True)
    yield from _cancel(book, command.submission, found, "", _CANCELLATION)
    for cover in covers.values():
        yield CoverAssessed(cover.account, cover, clause="FCM 2.2.9(i)")


@rule(OverrideCancellation)
def override_cancellation(book: Book, command: OverrideCancellation) -> Events:
    found = _registration(book, command.submission)
    yield from _cancel(book, command.submission, found, command.reason, "FCM 2.2.9(g)")


def _registration(book: Book, name: str) -> Registration:
    """A trade that waits, or whose two sides still stand as they were registered."""
    found = forex_part(book).registrations.get(name)
    if found is None:
        message = f"{name} is no FX trade that waits, or that is open and as it was registered"
        raise Rejection(Code.UNKNOWN_TRADE, message, "FCM 2.2.9(i)")
    if found.sides[0].product in forex_part(book).fixed:
        raise Rejection(Code.DEADLINE_MISSED, f"{name} has been fixed", _CANCELLATION)
    return found


def _cancel(book: Book, name: str, found: Registration, reason: str, clause: str) -> Events:
    """The premium is booked back. The variation flows back at the close, as the position goes."""
    if not found.trades:
        yield from refuse(book, name, reason or "it was cancelled", clause)
        return
    for side in found.sides:
        trades = listed_trades(book.accounts[side.account], [found.trades[side.account]])
        yield SubmissionAdvanced(
            account=side.account,
            submission=name,
            status="cancelled",
            side=side,
            cycle=None,
            reason=reason,
            clause=clause,
        )
        yield TradesReplaced(side.account, closing(trades), (), "cancelled", clause=clause)
        for each in amounts_due(book, _opposite(side), trades[0].trade):
            yield replace(each, clause=clause)


def _opposite(side: Side) -> Side:
    return replace(side, notional=-side.notional, upfront=-side.upfront)


@on(TradeQueued)
def _trade_queued(book: Book, event: TradeQueued) -> None:
    if not event.allocates and is_forex(book, event.sides[0].product):
        forex_part(book).registrations[event.submission] = Registration(
            event.sides, event.checks == "separate"
        )


@on(SubmissionAdvanced)
def _submission_advanced(book: Book, event: SubmissionAdvanced) -> None:
    if event.status == "rejected":
        forex_part(book).registrations.pop(event.submission, None)


@on(TradesChanged)
def _trades_changed(book: Book, event: TradesChanged) -> None:
    """Once a side has been compressed, moved or ended, there is no trade left to cancel."""
    forex = forex_part(book)
    if not forex.registrations:
        return
    for trade in event.closed:
        if ended := forex.registrations.get(name := forex.submissions.get(trade.trade, "")):
            del forex.registrations[name]
            for each in ended.trades.values():
                del forex.submissions[each]
    if isinstance(event, Novated) and event.submission in forex.registrations:
        forex.registrations[event.submission].trades[event.account] = event.opened[0].trade
        forex.submissions[event.opened[0].trade] = event.submission


@on(VenueDesignated)
def _venue_designated(book: Book, event: VenueDesignated) -> None:
    forex_part(book).venues.setdefault(event.venue, []).append((event.effective, event))


@on(VenueTradesBlocked)
def _venue_trades_blocked(book: Book, event: VenueTradesBlocked) -> None:
    forex_part(book).blocked -= {event.account}
    forex_part(book).blocked |= {event.account} if event.blocked else set()
