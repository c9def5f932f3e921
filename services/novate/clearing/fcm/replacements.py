"""Notice before a house account's cash gives way to other collateral (FCM 3.3.1, 4.1.7)."""

from collections.abc import Iterable
from datetime import date
from decimal import Decimal

from novate.clearing.fcm.state import Replacement, fcm_part
from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import on
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.state import Account, Parcel
from novate.clearing.margin.cover import spare
from novate.clearing.reference.market import fx_rate, has_fx_rate
from novate.clearing.reference.valuation import value
from novate_events.books import CASH
from novate_events.collateral import Instruction, InstructionAdvanced, InstructionNotified
from novate_events.ids import is_currency
from novate_events.money import ZERO
from novate_events.outcomes import Code


def _replacement(book: Book, account: str, terms: Instruction) -> Replacement:
    day = book.calendar.following(book.today)
    matures = book.calendar.add(day, book.parameters.replacement_notice_days)
    return Replacement(
        account=account,
        asset=terms.asset,
        method=terms.method,
        amount=terms.amount,
        matures=matures,
    )


def under_notice(
    book: Book, pool: Account, currency: str, day: date, also: Iterable[Replacement] = ()
) -> tuple[Decimal, date]:
    """The value that cannot free this currency on that day, and the day from which all of it can.

    Lodgements under notice count together, so that one cannot be split to pass the threshold.
    """
    arrived = (
        e for name, e in fcm_part(book).replacements.items() if name not in book.instructions
    )
    young = [
        each
        for each in (*arrived, *also)
        if each.account == pool.name and each.asset != currency and each.matures > day
    ]
    worth = sum((value(book, pool, Parcel(e.asset, e.method, e.amount)).value for e in young), ZERO)
    if not young:
        return ZERO, day
    sterling = book.rules.pps.home_currency
    rate = fx_rate(book, sterling) if has_fx_rate(book, sterling) else 1
    if worth * rate < book.parameters.replacement_threshold:
        return ZERO, day
    return worth, max(each.matures for each in young)


def first_day_replaced(book: Book, pool: Account, coming: Instruction, leaving: str) -> date:
    """The first day on which a substitution's lodgement may free the asset that it replaces."""
    if pool.structure != "house" or not is_currency(leaving):
        return coming.value_date
    also = [_replacement(book, pool.name, coming)]
    return under_notice(book, pool, leaving, coming.value_date, also)[1]


def require_notice_served(book: Book, pool: Account, terms: Instruction) -> None:
    """Refuse cash that the account can spare only thanks to lodgements still under notice."""
    if not is_currency(terms.asset) or not fcm_part(book).replacements:
        return
    locked, earliest = under_notice(book, pool, terms.asset, terms.value_date)
    asked = value(book, pool, Parcel(terms.asset, CASH, terms.amount)).value
    if locked and pool.cover.exposure and asked > spare(book, pool) - locked:
        raise Rejection(
            Code.DEADLINE_MISSED,
            f"collateral worth {locked} {book.base} replaces cash only from {earliest}",
            "FCM 4.1.7",
            account=pool.name,
            earliest=earliest,
        )


@on(InstructionNotified)
def _notified(book: Book, event: InstructionNotified) -> None:
    if not book.parameters.replacement_notice_days or event.instruction.direction != "lodgement":
        return
    if book.accounts[event.account].structure == "house":
        known = fcm_part(book).replacements.items()
        fcm_part(book).replacements = {name: e for name, e in known if e.matures > book.today}
        terms = event.instruction
        fcm_part(book).replacements[terms.id] = _replacement(book, event.account, terms)


@on(InstructionAdvanced)
def _advanced(book: Book, event: InstructionAdvanced) -> None:
    if event.status in ("cancelled", "void"):
        fcm_part(book).replacements.pop(event.instruction, None)
