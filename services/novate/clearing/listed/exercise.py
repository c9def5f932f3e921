"""Exercise and assignment of listed options (FCM 2.3.7)."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator, Mapping
from decimal import Decimal
from itertools import accumulate
from random import Random

from msgspec.structs import replace

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import on, rule, step
from novate.clearing.kernel.incidents import attempt
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.wiring import Events
from novate.clearing.listed.futures import draw, due, held_overnight, option_of, quotation
from novate.clearing.listed.state import listed_part
from novate.clearing.trading.trades import end_product, holders, take_out, trading_account
from novate.clearing.trading.variation import SETTLEMENT, carry_at, exchange
from novate_events.futures import FutureOption
from novate_events.ids import member_of
from novate_events.listed import (
    AnswerExercise,
    ExerciseAdvanced,
    ExerciseControlsSet,
    ExerciseOption,
    OptionSettled,
    SetExerciseControls,
)
from novate_events.money import ZERO
from novate_events.outcomes import Code

_GENERAL, _INSTRUCTIONS, _EXPIRY = "FCM 2.3.7(a)", "FCM 2.3.7(b)", "FCM 2.3.7(c)"


@rule(SetExerciseControls)
def set_exercise_controls(book: Book, c: SetExerciseControls) -> Events:
    member = book.member(c.member).id
    yield ExerciseControlsSet(member, c.lot_limit, c.early, c.checker, clause=_INSTRUCTIONS)


@rule(ExerciseOption)
def exercise_option(book: Book, c: ExerciseOption) -> Events:
    """From the day after the trade. On its last day an option can be exercised whenever bought."""
    account, option = trading_account(book, c.account), option_of(book, c.product)
    book.require_sound(account.name)
    _require_in_time(book, option)
    is_last_day = book.today == option.last_trading
    if (c.abandon or option.in_cash) and not is_last_day:
        message = f"this can be done only at expiry, on {option.last_trading}"
        raise Rejection(Code.WRONG_STATE, message, _INSTRUCTIONS)
    held = account.positions.get(c.product, ZERO)
    held = held if is_last_day else held_overnight(book, account, c.product, 1)
    others = (e for e in listed_part(book).exercises.values() if e.account == account.name)
    free = max(ZERO, held - sum(each.lots for each in others if each.product == c.product))
    if c.lots > free:
        message = f"{account.name} can exercise or abandon {free:.0f} lots of {c.product}"
        raise Rejection(Code.AMOUNT_MISMATCH, message, _INSTRUCTIONS, account=account.name)
    controls = _controls(book, account.name)
    yield ExerciseAdvanced(
        account=account.name,
        exercise=c.id,
        product=c.product,
        lots=ZERO + c.lots,
        abandon=c.abandon,
        day=book.today,
        maker=book.scratch.actor,
        status="unchecked" if controls.checker else "instructed",
        warnings=tuple(_warnings(book, c, option)),
        clause=_INSTRUCTIONS,
    )


def _controls(book: Book, account: str) -> ExerciseControlsSet:
    return listed_part(book).controls.get(member_of(account)) or ExerciseControlsSet(
        member_of(account)
    )


def _require_in_time(book: Book, option: FutureOption) -> None:
    """Each day's deadline is at the time of the expiry."""
    deadline = min(book.deadline("option_positions", book.today), due(book, option, "positions"))
    if not book.calendar.is_open(book.today):
        raise Rejection(Code.OUTSIDE_HOURS, f"{book.today} is not a business day", _INSTRUCTIONS)
    if book.now >= deadline:
        shown = book.calendar.shown(deadline)
        raise Rejection(Code.DEADLINE_MISSED, f"it was due by {shown}", _EXPIRY, deadline=shown)


def _is_in_the_money(book: Book, option: FutureOption) -> bool | None:
    price = quotation(book, option.underlying)
    return None if price is None else option.in_the_money(price) > 0


def _warnings(book: Book, c: ExerciseOption, option: FutureOption) -> Iterator[str]:
    controls = _controls(book, c.account)
    if _is_in_the_money(book, option) == c.abandon:
        yield "in_the_money" if c.abandon else "out_of_the_money"
    if controls.lot_limit and c.lots > controls.lot_limit:
        yield "above_lot_limit"
    if controls.early and book.today.replace(day=1) < option.last_trading.replace(day=1):
        yield "early"


@rule(AnswerExercise)
def answer_exercise(book: Book, c: AnswerExercise) -> Events:
    found = listed_part(book).exercises.get(c.exercise)
    if found is None or found.account != c.account:
        message = f"{c.account} has no open instruction {c.exercise}"
        raise Rejection(Code.UNKNOWN_INSTRUCTION, message, _INSTRUCTIONS)
    option = option_of(book, found.product)
    _require_in_time(book, option)
    if c.answer == "cancel":
        is_costly = not found.abandon and _is_in_the_money(book, option)
        yield replace(found, status="cancelled", warnings=("in_the_money",) if is_costly else ())
    elif found.status != "unchecked":
        raise Rejection(Code.WRONG_STATE, f"{c.exercise} awaits no approval", _INSTRUCTIONS)
    elif book.scratch.actor == found.maker:
        message = f"{found.maker} gave the instruction, so someone else must approve it"
        raise Rejection(Code.NOT_PERMITTED, message, _INSTRUCTIONS)
    else:
        yield replace(found, status="instructed")


@step
def exercise_options(book: Book, subject: str) -> Events:
    """At the deadline. An expiry waits for its final price, or else for the close."""
    instructed = {each.product for each in listed_part(book).exercises.values()}
    for name in sorted(instructed):
        if book.today < option_of(book, name).last_trading:
            yield from _exercise(book, name, None)
    yield from expire_options(book, at_close=False)


def expire_options(book: Book, *, at_close: bool) -> Events:
    held = book.positions_by_product(lambda each: isinstance(each.contract, FutureOption)).keys()
    for name in sorted(held | {each.product for each in listed_part(book).exercises.values()}):
        if isinstance(book.products[name].contract, FutureOption):
            yield from attempt(book, expire_option, name, _expire(book, name, at_close=at_close))


@step
def expire_option(book: Book, name: str) -> Events:
    return _expire(book, name, at_close=book.today > option_of(book, name).last_trading)


def _expire(book: Book, name: str, *, at_close: bool) -> Events:
    option, final_prices = option_of(book, name), listed_part(book).final_prices
    if book.now < due(book, option, "positions"):
        return
    price = final_prices.get(name, {}).get(option.last_trading)
    if price is None and at_close:
        final = final_prices.get(option.underlying, {})
        price = final.get(option.last_trading, quotation(book, option.underlying))
    if price is not None:
        yield from _exercise(book, name, price)


def _exercise(book: Book, name: str, final: Decimal | None) -> Events:
    """Carry out the instructions; and with a `final` price, the expiry."""
    option, positions = option_of(book, name), holders(book, name)
    asked: Counter[tuple[str, bool]] = Counter()
    for each in [each for each in listed_part(book).exercises.values() if each.product == name]:
        asked[each.account, each.abandon] += int(each.lots) * (each.status == "instructed")
        yield replace(each, status="carried_out" if each.status == "instructed" else "lapsed")
    gain = ZERO if final is None else option.in_the_money(final)
    is_automatic = gain > 0 and gain >= option.automatic_from
    lots: dict[str, int] = {}
    for account, net in positions.items():
        kept = int(net) - asked[account, True] if is_automatic else 0
        if (exercised := min(int(net), max(kept, asked[account, False]))) > 0:
            lots[account] = exercised
    if lots:
        chance = yield from draw(book, name, "assignment", _GENERAL)
        sold = {account: -int(net) for account, net in positions.items() if net < 0}
        lots |= {a: -n for a, n in scatter(chance, sold, sum(lots.values())).items()}
        yield from _settle(book, name, {a: ZERO + n for a, n in lots.items()}, gain)
    if final is not None:
        for account, net in holders(book, name).items():
            if net:
                yield OptionSettled(account, name, net, "expired", clause=_EXPIRY)
        yield from end_product(book, name, "expired", _EXPIRY)


def scatter(chance: Random, sold: Mapping[str, int], count: int) -> dict[str, int]:
    """Every sold lot is as likely to be assigned as any other, whichever went before it."""
    sellers, edges = list(sold), list(accumulate(sold.values()))
    if count == edges[-1]:
        return dict(sold)
    drawn = Counter(bisect_right(edges, lot) for lot in chance.sample(range(edges[-1]), count))
    return {sellers[number]: drawn[number] for number in sorted(drawn)}


def _settle(book: Book, name: str, lots: Mapping[str, Decimal], gain: Decimal) -> Events:
    """The options go at nothing, so the close collects what is left of their premium."""
    option = option_of(book, name)
    future, sign = book.products[option.underlying], 1 if option.option == "call" else -1
    for account, taken in lots.items():
        yield OptionSettled(
            account, name, taken, "exercised" if taken > 0 else "assigned", clause=_GENERAL
        )
        into = None if option.in_cash else {future.product: sign * taken}
        reason = "exercised" if taken > 0 else "assigned"
        yield from take_out(
            book, book.accounts[account], name, taken, reason=reason, clause=_GENERAL, into=into
        )
        if into:
            yield from carry_at(account, future, sign * taken, option.strike)
    if option.in_cash:
        owed = {account: -taken * option.worth(gain) for account, taken in lots.items()}
        day = book.calendar.add(book.today, 1)
        yield from exchange(
            SETTLEMENT, option.currency, owed, due=day, clause=_GENERAL, reference=name
        )


@on(ExerciseAdvanced)
def _exercise_advanced(book: Book, event: ExerciseAdvanced) -> None:
    listed_part(book).exercises[event.exercise] = event
    if event.status not in ("unchecked", "instructed"):
        del listed_part(book).exercises[event.exercise]


@on(ExerciseControlsSet)
def _controls_set(book: Book, event: ExerciseControlsSet) -> None:
    listed_part(book).controls[event.member] = event
