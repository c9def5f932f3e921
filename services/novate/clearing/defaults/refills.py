"""Refills during a default, and supplements after it (IV.3-1 art. 17, 18)."""

from decimal import Decimal

from novate.clearing.defaults.declaration import default_of
from novate.clearing.defaults.fund import is_suspended
from novate.clearing.defaults.services import fund_of, recorded_fund, terms_of
from novate.clearing.defaults.stakes import REFILL, SUPPLEMENT, fund_amount, require, unpaid_calls
from novate.clearing.kernel.book import Book
from novate.clearing.kernel.calendar import add_months
from novate.clearing.kernel.engine import on, rule
from novate.clearing.kernel.fund_state import Default, Fund
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.wiring import Events
from novate_events.fund import CallRefill, CallSupplementary, ContributionSet, RefillCalled
from novate_events.money import MAX_RATE_DECIMALS, ZERO, rounded_down, split, to_places
from novate_events.outcomes import Code

_REFILL, _SUSPENSION = "IV.3-1 art. 17", "IV.3-1 art. 18"


@rule(CallRefill)
def call_refill(book: Book, command: CallRefill) -> Events:
    """Each survivor owes its earlier contribution times the share by which the fund has fallen."""
    default, survivors = default_of(book, command.defaulter), book.contributors()
    fund = fund_of(book, command.service)
    terms_of(fund)
    if (found := default.funds.get(fund.key)) is None:
        message = f"{fund.service} had no fund of its own when {command.defaulter} defaulted"
        raise Rejection(Code.WRONG_STATE, message, _REFILL)
    before = sum(found.contributions.values(), ZERO)
    unpaid = (call for member in survivors for call in unpaid_calls(book, fund, member).values())
    if default.completed:
        raise Rejection(Code.DEADLINE_MISSED, "default management is complete", _REFILL)
    if not found.refills:
        _require_first_refill(book, fund, default, before)
    elif any(call.kind == REFILL for call in unpaid):
        raise Rejection(Code.WRONG_STATE, "the last refill has not been paid yet", _REFILL)
    fall = before - fund_amount(book, fund)
    if fall <= 0:
        raise Rejection(Code.WRONG_STATE, "the fund has not fallen since the default", _REFILL)
    amounts = {}
    for member in survivors:
        earlier = found.contributions.get(member, ZERO)
        room = earlier - found.refills.get(member, ZERO)
        if amount := min(room, rounded_down(earlier * fall / before, book.base)):
            amounts[member] = amount
    if not amounts:
        message = "each member has refilled as much as it contributed before this default"
        raise Rejection(Code.CAP_EXCEEDED, message, _REFILL)
    reduction, due = to_places(fall / before, MAX_RATE_DECIMALS), book.calendar.add(book.today, 1)
    yield RefillCalled(command.defaulter, reduction, amounts, fund.service, clause=_REFILL)
    for member, amount in amounts.items():
        total = fund.stake(member).required + amount
        event = ContributionSet(
            member=member,
            required=total,
            reason="refill",
            due=due,
            fund_size=fund.size,
            service=fund.service,
            clause=_REFILL,
        )
        yield from require(book, event, REFILL)


def _require_first_refill(book: Book, fund: Fund, default: Default, before: Decimal) -> None:
    """A first default must have used 25% of the fund. Two more may follow in six months."""
    terms, earlier = terms_of(fund), _refilled_in_window(book, fund)
    used = default.borne("defaulter_contribution", "survivor_contributions", fund=fund.key)
    if len(earlier) >= terms.refill_defaults:
        message = f"{len(earlier)} defaults have been refilled within {terms.refill_months} months"
        raise Rejection(Code.CAP_EXCEEDED, message, _REFILL)
    if not earlier and used < terms.refill_trigger * before:
        message = f"the default has used {used} of {before}, less than {terms.refill_trigger:%}"
        raise Rejection(Code.WRONG_STATE, message, _REFILL, used=used, fund=before)


def _refilled_in_window(book: Book, fund: Fund) -> list[str]:
    first, defaulters = fund.refill_window or (book.today, [])
    return defaulters if book.today < add_months(first, terms_of(fund).refill_months) else []


@rule(CallSupplementary)
def call_supplementary(book: Book, command: CallSupplementary) -> Events:
    """Shared as the contributions were at the last determination, and due in two business days."""
    fund = fund_of(book, command.service)
    floor, amount = terms_of(fund).floor, fund_amount(book, fund)
    if not (is_suspended(book, fund) and fund.suspended_until):
        message = "a supplement follows a completed default, while determinations are suspended"
        raise Rejection(Code.WRONG_STATE, message, _SUSPENSION)
    weights = {member: fund.stake(member).determined for member in book.contributors()}
    if amount >= floor or not any(weights.values()):
        message = f"the fund has {amount}: its floor is {floor}, or nobody is left to contribute"
        raise Rejection(Code.WRONG_STATE, message, _SUSPENSION, amount=amount, floor=floor)
    due = book.calendar.add(book.today, 2)
    for member, share in split(floor - amount, weights, book.base).items():
        total = fund.stake(member).required + share
        event = ContributionSet(
            member=member,
            required=total,
            reason="supplement",
            due=due,
            fund_size=fund.size,
            service=fund.service,
            clause=_SUSPENSION,
        )
        yield from require(book, event, SUPPLEMENT)


@on(RefillCalled)
def _refill_called(book: Book, event: RefillCalled) -> None:
    fund = recorded_fund(book, event.service)
    refills = book.defaults[event.defaulter].funds[fund.key].refills
    if not refills:
        if earlier := _refilled_in_window(book, fund):
            earlier.append(event.defaulter)
        else:
            fund.refill_window = book.today, [event.defaulter]
    for member, amount in event.amounts.items():
        refills[member] = refills.get(member, ZERO) + amount
