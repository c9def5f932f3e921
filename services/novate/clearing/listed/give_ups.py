"""Passing a listed trade, as it was executed, to another account or member (FCM 2.3.6)."""

from collections.abc import Generator
from decimal import Decimal

from msgspec.structs import replace

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import on, rule, step
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.sessions import require_open
from novate.clearing.kernel.state import Submission
from novate.clearing.kernel.wiring import Events
from novate.clearing.listed.futures import closing_time, due, listed
from novate.clearing.listed.risk_pending import GIVE_UPS, is_beyond_limits, require_arrangements
from novate.clearing.listed.state import listed_part
from novate.clearing.trading.allocation import finish_allocation, require_allocable
from novate.clearing.trading.eligibility import require_may_trade
from novate.clearing.trading.submissions import RISK_PENDING, queued
from novate.clearing.trading.trades import is_portfolio_margined, listed_trades, trading_account
from novate_events.base import Event
from novate_events.ids import member_of
from novate_events.listed import AnswerGiveUp, GiveUp, GiveUpAdvanced, GiveUpStatus
from novate_events.money import ZERO
from novate_events.outcomes import Code
from novate_events.trades import Side

_TAKE_UPS = "FCM 2.3.6(c)"


@rule(GiveUp)
def give_up(book: Book, c: GiveUp) -> Events:
    """Until trading closes on the day after the trade, or positions close for its expiry."""
    source = trading_account(book, c.account)
    book.require_sound(source.name)
    [trade] = listed_trades(source, [c.trade])
    contract, giver = listed(book, trade.product), member_of(source.name)
    taker = book.member(c.taker or member_of(c.to or "")).id
    if (taker == giver) != bool(c.to) or c.to == source.name:
        message = "`to` is another of the member's own accounts, and a taker another member"
        raise Rejection(Code.INVALID, message, GIVE_UPS)
    if trade.price is None or trade.executed is None:
        raise Rejection(Code.WRONG_STATE, f"{trade.trade} is no longer as executed", GIVE_UPS)
    if is_portfolio_margined(book, source.name, trade.product):
        raise Rejection(Code.FROZEN, f"{trade.trade} is margined with swaps", "FCM 2.1.25(d)")
    next_day = book.calendar.add(trade.executed, 1)
    until = min(closing_time(book, next_day), due(book, contract, "positions"))
    if book.now >= until:
        shown = book.calendar.shown(until)
        raise Rejection(
            Code.DEADLINE_MISSED, f"give-ups ended at {shown}", GIVE_UPS, deadline=shown
        )
    if (c.lots or 0) > abs(trade.notional):
        message = f"{trade.trade} has only {abs(trade.notional):.0f} lots"
        raise Rejection(Code.AMOUNT_MISMATCH, message, GIVE_UPS)
    if any(each.trade == trade.trade for each in listed_part(book).give_ups.values()):
        raise Rejection(Code.WRONG_STATE, f"{trade.trade} is alleged already", GIVE_UPS)
    lots = ZERO + Decimal(c.lots or trade.notional).copy_sign(trade.notional)
    offer = GiveUpAdvanced(
        member=giver,
        give_up=c.id,
        giver=giver,
        taker=taker,
        product=trade.product,
        lots=lots,
        price=trade.price,
        until=until,
        status="alleged",
        account=source.name,
        trade=trade.trade,
        clause=GIVE_UPS,
    )
    status = (yield from _hand_over(book, offer, c.id, c.to)) if c.to else "alleged"
    yield from _advance(offer, status, GIVE_UPS)


@rule(AnswerGiveUp)
def answer_give_up(book: Book, c: AnswerGiveUp) -> Events:
    offer = listed_part(book).give_ups.get(c.give_up)
    if offer is None or c.member not in (offer.giver, offer.taker):
        raise Rejection(
            Code.UNKNOWN_COMMAND, f"no give-up {c.give_up} awaits {c.member}", _TAKE_UPS
        )
    if c.account is None:
        is_giver = c.member == offer.giver
        yield from _advance(offer, "cancelled" if is_giver else "rejected", _TAKE_UPS)
    elif c.member == offer.taker == member_of(c.account):
        status = yield from _hand_over(book, offer, c.id, c.account)
        yield from _advance(offer, status, _TAKE_UPS, c.account)
    else:
        raise Rejection(Code.INVALID, "only the taker names an account, of its own", _TAKE_UPS)


def _hand_over(
    book: Book, offer: GiveUpAdvanced, name: str, account: str
) -> Generator[Event, None, GiveUpStatus]:
    """An allocation, which goes through the same limits as a new trade."""
    target, product = trading_account(book, account), book.products[offer.product]
    book.require_sound(offer.giver)
    require_open(book, product.family)
    require_may_trade(book, target, product)
    require_arrangements(book, target.name, listed(book, offer.product))
    sides = (
        Side(offer.account or "", offer.product, -offer.lots, price=offer.price),
        Side(target.name, offer.product, offer.lots, price=offer.price),
    )
    waiting = Submission(sides, None, allocates=offer.trade)
    if is_beyond_limits(book, offer.product, offer.lots, offer.price):
        waiting.checks = RISK_PENDING
        yield from queued(book, name, waiting, ())
        return RISK_PENDING
    covers = require_allocable(book, waiting)
    yield from queued(book, name, waiting, ())
    yield from finish_allocation(book, name, covers, GIVE_UPS)
    return "transferred"


def _advance(
    offer: GiveUpAdvanced, status: GiveUpStatus, clause: str, account: str | None = None
) -> Events:
    yield (news := replace(offer, status=status, clause=clause))
    if offer.taker != offer.giver:
        yield replace(news, member=offer.taker, account=account, trade=None)


@step
def lapse_give_ups(book: Book, subject: str) -> Events:
    for offer in [each for each in listed_part(book).give_ups.values() if each.until <= book.now]:
        yield from _advance(offer, "lapsed", _TAKE_UPS)


@on(GiveUpAdvanced)
def _give_up_advanced(book: Book, event: GiveUpAdvanced) -> None:
    if event.status != "alleged":
        listed_part(book).give_ups.pop(event.give_up, None)
    elif event.member == event.giver:
        listed_part(book).give_ups[event.give_up] = event
        book.set_timer(event.until, "lapse_give_ups")
