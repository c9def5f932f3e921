"""Exercising and abandoning index swaptions (CDS 5.19)."""

from datetime import date
from decimal import Decimal

from novate.clearing.cdsclear.cds import departed_terms, past_losses, spin_offs, value_at
from novate.clearing.cdsclear.state import cds_part
from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import on, rule, step
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.wiring import Events
from novate.clearing.reference.membership import is_client
from novate.clearing.reference.models import modelled
from novate.clearing.trading.trades import (
    announce_pairs,
    apportion,
    counterparts,
    end_product,
    take_out,
    trading_account,
)
from novate.clearing.trading.variation import exchange
from novate.risk.cds_dates import accrued_days
from novate_events.credit import (
    DelegateExercise,
    ExerciseDelegated,
    ExerciseSwaption,
    IntentRegistered,
)
from novate_events.money import ONE, ZERO, rounded
from novate_events.outcomes import Code
from novate_events.products import Product

_CLAUSE = "CDS 5.19.2"
_PAIRS_DAYS = 3


@rule(ExerciseSwaption)
def exercise_swaption(book: Book, command: ExerciseSwaption) -> Events:
    """The buyer's matched sellers are assigned. Exercise opens index trades at the strike,
    and a single name for each that a restructuring has cut from the index since.
    """
    account, option = trading_account(book, command.account), book.product(command.product)
    if option.underlying is None or option.strike is None:
        raise Rejection(Code.INVALID, f"{option.product} is not a swaption")
    if option.expiry != book.today:
        raise Rejection(Code.OUTSIDE_HOURS, f"{option.product} expires on {option.expiry}", _CLAUSE)
    book.require_hours("exercise", _CLAUSE)
    if command.by != cds_part(book).exercise_delegates.get(account.name):
        who = cds_part(book).exercise_delegates.get(account.name) or "the member itself"
        raise Rejection(
            Code.NOT_PERMITTED, f"only {who} may decide", "CDS 5.19.1", account=account.name
        )
    bought = max(ZERO, account.positions.get(option.product, ZERO))
    amount = rounded(command.notional or bought, option.currency)
    if not 0 < amount <= bought:
        message = f"{account.name} has {bought} of {option.product} left to decide on"
        raise Rejection(Code.UNKNOWN_TRADE, message, _CLAUSE, account=account.name)
    index, exercises = book.products[option.underlying], command.intent == "exercise"
    side = 1 if option.option == "payer" else -1
    cost = _exercise_cost(book, option, index, option.strike) if exercises else ZERO
    quote = book.pricing.quotes.get(index.product)
    reference = quote.level if quote else None
    if not command.force:
        _require_logical(book, option, index, reference, command.intent)
    yield IntentRegistered(
        account=account.name,
        product=option.product,
        intent=command.intent,
        notional=amount,
        forced=command.force,
        reference=reference,
        by=command.by,
        clause=_CLAUSE,
    )
    parts = counterparts(book, option.product, account.name, amount)
    reason = "exercised" if exercises else "abandoned"
    bought_by = {name: side * part for name, part in parts.items()}
    delivered = {
        product.product: apportion(bought_by, weight, option.currency)
        for product, weight in [(index, ONE), *spin_offs(book, option)]
        if exercises and product.factor
    }
    for name, part in parts.items():
        into = {product: shares[name] for product, shares in delivered.items()}
        yield from take_out(
            book,
            book.accounts[name],
            option.product,
            part,
            reason=reason,
            clause=_CLAUSE,
            into=into,
        )
    if exercises:
        owed = {name: notional * cost for name, notional in bought_by.items()}
        due = book.calendar.add(book.today, 1)
        yield from exchange(
            "exercise", option.currency, owed, due=due, clause=_CLAUSE, reference=option.product
        )


def _exercise_cost(book: Book, option: Product, index: Product, strike: Decimal) -> Decimal:
    """What protection costs per unit: the strike's upfront, less accrued and past losses."""

    clean = modelled(lambda: value_at(book, index, strike).clean)
    left = index.factor + sum(weight * single.factor for single, weight in spin_offs(book, option))
    accrued = left * index.coupon * accrued_days(book.today, index.maturity) / 360
    return clean * option.factor - accrued - past_losses(book, option)


def _require_logical(
    book: Book, option: Product, index: Product, reference: Decimal | None, intent: str
) -> None:

    if reference is None:
        message = f"{index.product} has no reference spread to check against; pass force"
        raise Rejection(Code.MISSING_PRICE, message, _CLAUSE)

    def payers_gain() -> float:
        left, losses = departed_terms(book, option)
        spreads = reference, option.strike or ZERO
        worth, cost = (value_at(book, index, each).clean for each in spreads)
        return left * worth + losses - cost

    gain = round(modelled(payers_gain), 9) * (1 if option.option == "payer" else -1)
    if gain < 0 if intent == "exercise" else gain > 0:
        money = "in" if gain > 0 else "out of"
        message = (
            f"at a spread of {reference} the option is {money} the money; pass force to {intent}"
        )
        raise Rejection(Code.ILLOGICAL, message, _CLAUSE, reference=reference)


@rule(DelegateExercise)
def delegate_exercise(book: Book, command: DelegateExercise) -> Events:
    """A delegation ends only once the client holds no swaption."""
    account, clause = trading_account(book, command.account), "CDS 5.19.1"
    if not is_client(account):
        raise Rejection(Code.INVALID, "exercise is delegated to clients", clause)
    if cds_part(book).exercise_delegates.get(account.name) and any(
        book.products[name].option for name in account.trades
    ):
        raise Rejection(Code.WRONG_STATE, f"{account.name} still holds swaptions", clause)
    yield ExerciseDelegated(account.name, command.beneficiary, clause=clause)


@step
def match_exercise_pairs(book: Book, subject: str) -> Events:
    horizon = book.calendar.add(book.today, _PAIRS_DAYS)
    for product in book.products.values():
        if product.option and product.expiry and book.today < product.expiry <= horizon:
            yield from announce_pairs(book, product.product, "exercise", "CDS 5.16(a)")


@step
def lapse_swaptions(book: Book, subject: str) -> Events:
    """What nobody exercised is abandoned."""
    held = book.positions_by_product()
    for name, product in book.products.items():
        if name in held and product.underlying and (product.expiry or date.max) <= book.step_day:
            yield from end_product(book, name, "expired", _CLAUSE)


@on(ExerciseDelegated)
def _exercise_delegated(book: Book, event: ExerciseDelegated) -> None:
    cds_part(book).exercise_delegates[event.account] = event.beneficiary
