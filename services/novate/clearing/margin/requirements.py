"""Requirements that are set rather than computed: outside margin, additions and thresholds."""

from collections.abc import Mapping
from decimal import Decimal

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import on, rule
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.state import Parcel
from novate.clearing.kernel.wiring import Events
from novate.clearing.margin import holdings
from novate.clearing.margin.cover import spare
from novate.clearing.reference.market import fx_rate
from novate.clearing.reference.membership import (
    collateral_account,
    opened,
)
from novate_events.books import CASH
from novate_events.collateral import (
    LiabilitySet,
    RequirementSet,
    SetMarginRequirement,
    SetThreshold,
    ThresholdSet,
)
from novate_events.ids import BUFFER, UNALLOCATED, group_of, member_of
from novate_events.money import ZERO, rounded, rounded_up
from novate_events.outcomes import Code


@rule(SetMarginRequirement)
def set_margin_requirement(book: Book, command: SetMarginRequirement) -> Events:
    account = book.account(command.account)
    if account.structure in (BUFFER, UNALLOCATED):
        raise Rejection(Code.INVALID, f"{account.name} is not a margin account", "CDS 3.3")
    currency = command.currency or book.base
    if currency == book.base:
        yield RequirementSet(account.name, rounded(command.amount, currency), clause="CDS 3.2")
        return
    if not book.provides("pps"):
        raise Rejection(Code.NOT_OFFERED, f"here margin is owed in {book.base}", "CDS 3.2")
    fx_rate(book, currency)
    amount = rounded_up(command.amount, currency)
    yield LiabilitySet(account.name, currency, amount, clause="FCM 3.2.1(b)")


def set_additions(book: Book, source: str, added: Mapping[str, Decimal], clause: str) -> Events:
    """Make these the only additions to margin from one source. Those below zero count as none."""
    for account in book.accounts.values():
        amount = max(ZERO, added.get(account.name, ZERO))
        if amount != account.additions.get(source, ZERO):
            yield RequirementSet(account.name, amount, source, clause=clause)


@rule(SetThreshold)
def set_threshold(book: Book, command: SetThreshold) -> Events:
    """A CCM's buffer above its new threshold becomes house excess (CDS 3.7(g))."""
    account, amount = collateral_account(book, command.account), rounded(command.amount, book.base)
    if account.structure not in ("house", BUFFER):
        raise Rejection(Code.INVALID, "only a house account or a buffer has a threshold", "CDS 3.1")
    yield from opened(book, account)
    yield ThresholdSet(account.name, amount, clause="CDS 3.7(d)")
    if account.structure == BUFFER and group_of(account.name) == "house":
        above = spare(book, book.accounts[account.name])
        if above > 0:
            house = f"{member_of(account.name)}/house"
            yield holdings.transferred(
                account.name, house, Parcel(book.base, CASH, above), "CDS 3.7(g)"
            )


@on(RequirementSet)
def _requirement_set(book: Book, event: RequirementSet) -> None:
    additions = book.accounts[event.account].additions
    additions[event.source] = event.amount
    if not event.amount:
        del additions[event.source]
    book.reassess(event.account)


@on(LiabilitySet)
def _liability_set(book: Book, event: LiabilitySet) -> None:
    liabilities = book.accounts[event.account].liabilities
    liabilities[event.currency] = event.amount
    if not event.amount:
        del liabilities[event.currency]
    book.reassess(event.account)


@on(ThresholdSet)
def _threshold_set(book: Book, event: ThresholdSet) -> None:
    book.accounts[event.account].threshold = event.amount
    book.reassess(event.account)
