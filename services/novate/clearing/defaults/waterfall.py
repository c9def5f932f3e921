"""The default waterfall: who bears a default's loss, and in which order.

Each run shares the whole loss so far afresh and books the difference, so gains and recoveries flow
back in reverse by the same rule. Every party's side is posted to a book called `waterfall`, and
together those books add up to zero.
"""

from collections.abc import Mapping
from datetime import timedelta
from decimal import Decimal

from novate.clearing.defaults.declaration import default_of
from novate.clearing.defaults.default_accounts import attribute_daily
from novate.clearing.defaults.layers import CAPITAL, UNCOVERED, share_loss, unsold_assets
from novate.clearing.defaults.services import fund_of, funds_with_terms, recorded_fund
from novate.clearing.defaults.shortfalls import service_owed_in
from novate.clearing.defaults.stakes import cash_moved, draw, repay, require
from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import on, rule
from novate.clearing.kernel.fund_state import Default, Fund
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.state import Parcel
from novate.clearing.kernel.wiring import Events
from novate.clearing.margin import holdings
from novate.clearing.payments.accruals import post_accruals
from novate.clearing.payments.obligations import set_off, waiting
from novate.clearing.reference.market import fx_rate
from novate.clearing.reference.valuation import value
from novate_events import books
from novate_events.base import Posting
from novate_events.defaults import (
    ApplyWaterfall,
    CompleteDefault,
    DefaultCompleted,
    LiquidateCollateral,
    LossCrystallised,
    RecordRecovery,
    WaterfallApplied,
)
from novate_events.fund import ContributionSet, Service
from novate_events.ids import member_of
from novate_events.money import ZERO, rounded
from novate_events.outcomes import Code

_BOOK, _CLAUSE = "waterfall", "EMIR art. 45"
_SUSPENSION_DAYS = 30


@rule(LiquidateCollateral)
def liquidate_collateral(book: Book, command: LiquidateCollateral) -> Events:
    account, clause = book.account(command.account), "CDS 3.13(d)"
    default_of(book, member_of(account.name))
    sold = [each for each in account.holdings.values() if each.asset != book.base]
    if command.asset:
        wanted = command.asset, holdings.method_for(command.asset, command.method)
        sold = [each for each in sold if (each.asset, each.method) == wanted]
    if not sold:
        raise Rejection(Code.INSUFFICIENT_COLLATERAL, f"{account.name} has no such holding to sell")
    for parcel in [each.parcel for each in sold]:
        worth = value(book, account, parcel).value
        proceeds = rounded(worth if command.proceeds is None else command.proceeds, book.base)
        yield holdings.returned(account.name, parcel, reference=command.id, clause=clause)
        if proceeds:
            cash = Parcel(book.base, books.CASH, proceeds)
            yield holdings.lodged(account.name, cash, reference=command.id, clause=clause)


@rule(ApplyWaterfall)
def apply_waterfall(book: Book, command: ApplyWaterfall) -> Events:
    yield from _apply(book, command.defaulter, _checked(book, command.defaulter))


@rule(RecordRecovery)
def record_recovery(book: Book, command: RecordRecovery) -> Events:
    """The estate owes no more than what others have borne."""
    member, amount = command.defaulter, rounded(command.amount, book.base)
    default = _checked(book, member)
    claim = default.borne(CAPITAL, "survivor_contributions", UNCOVERED)
    if amount > claim:
        message = f"others have borne {claim} of {member}'s default, not {amount}"
        raise Rejection(Code.CAP_EXCEEDED, message, _CLAUSE, claim=claim)
    house = books.facing(f"{member}/house")
    postings = books.entry((house, books.BANK), (house, _BOOK), book.base, amount)
    yield LossCrystallised(
        f"{member}/house", -amount, "recovery", clause=_CLAUSE, postings=postings
    )
    yield from _apply(book, member, default)


@rule(CompleteDefault)
def complete_default(book: Book, command: CompleteDefault) -> Events:
    member = command.defaulter
    default = _checked(book, member)
    if default.completed:
        raise Rejection(Code.WRONG_STATE, f"{member}'s default is complete already")
    if busy := [each.name for each in book.accounts_of(member) if each.trades or each.marked]:
        message = f"{busy[0]} has trades to port or sell, or waits for its last marks"
        raise Rejection(Code.WRONG_STATE, message, "IV.3-1 art. 18")
    periods = (fund.terms.suspension_days for fund in funds_with_terms(book) if fund.terms)
    days = timedelta(max(periods, default=_SUSPENSION_DAYS))
    until = book.calendar.following(book.today + days)
    yield DefaultCompleted(member, until, clause="IV.3-1 art. 18")
    yield from post_accruals(book, book.today, member=member)
    yield from _apply(book, member, default)


def _checked(book: Book, member: str) -> Default:
    """Refuse to go past the defaulter's margin while some of it has not been turned into cash."""
    default = default_of(book, member)
    for account in book.accounts_of(member):
        for key in account.accruals:
            fx_rate(book, key.split("/")[1])
    for _, currency, _ in _unpaid(book, member):
        fx_rate(book, currency)
    owed = dict(default.losses)
    for (pool, currency, _), ids in _unpaid(book, member).items():
        owed[pool] = owed.get(pool, ZERO) + _worth(book, currency, _net(book, ids))
    if unsold := unsold_assets(book, member, owed):
        message = f"{unsold} still holds assets that must be used first: send liquidate_collateral"
        raise Rejection(Code.WRONG_STATE, message, _CLAUSE, account=unsold)
    return default


def _unpaid(book: Book, member: str) -> Mapping[tuple[str, str, Service | None], list[int]]:
    """By collateral account, currency and service."""
    found: dict[tuple[str, str, Service | None], list[int]] = {}
    for number, each in waiting(book):
        if member_of(each.account) == member:
            key = book.accounts[each.account].pool, each.currency, service_owed_in(book, each)
            found.setdefault(key, []).append(number)
    return found


def _net(book: Book, ids: list[int]) -> Decimal:
    return sum((book.obligations[number].amount for number in ids), ZERO)


def _worth(book: Book, currency: str, amount: Decimal) -> Decimal:
    return rounded(amount / fx_rate(book, currency), book.base)


def _apply(book: Book, member: str, default: Default) -> Events:
    yield from attribute_daily(book, member)
    for (pool, currency, service), ids in _unpaid(book, member).items():
        net, house, postings = _net(book, ids), books.facing(pool), tuple[Posting, ...]()
        loss = _worth(book, currency, net)
        if currency != book.base:
            postings = books.entry((house, "conversion"), (house, _BOOK), currency, net)
            postings += books.entry((house, _BOOK), (house, "conversion"), book.base, loss)
        yield from set_off(book, ids, _BOOK, _CLAUSE)
        yield LossCrystallised(pool, loss, "set_off", service, clause=_CLAUSE, postings=postings)
    tranches = share_loss(book, member)
    before = {(t.layer, t.payer, t.service): t.applied for t in default.tranches}
    changes = [(t, t.applied - before.get((t.layer, t.payer, t.service), ZERO)) for t in tranches]
    postings = tuple(
        posting
        for tranche, change in changes
        if tranche.layer in (CAPITAL, UNCOVERED)
        for posting in books.entry(
            (books.OWN, tranche.layer), (books.OWN, _BOOK), book.base, change
        )
    )
    loss = sum(default.losses.values(), ZERO)
    yield WaterfallApplied(member, loss, tranches, clause=_CLAUSE, postings=postings)
    for tranche, change in changes:
        if not change or tranche.layer in (CAPITAL, UNCOVERED):
            continue
        if tranche.payer in book.accounts:
            yield from _take_margin(book, tranche.payer, change)
        else:
            yield from _take_stake(book, fund_of(book, tranche.service), tranche.payer, change)
    if default.completed:
        yield from _release(book, member)


def _take_margin(book: Book, pool: str, amount: Decimal) -> Events:
    cash = Parcel(book.base, books.CASH, abs(amount))
    if amount > 0:
        yield holdings.returned(pool, cash, into=_BOOK, clause=_CLAUSE)
    else:
        yield holdings.lodged(pool, cash, source=_BOOK, clause=_CLAUSE)


def _take_stake(book: Book, fund: Fund, member: str, amount: Decimal) -> Events:
    """A recovery restores a contribution. What a refill has made good already is paid out."""
    if amount > 0:
        yield from draw(book, fund, member, amount, into=_BOOK, clause=_CLAUSE)
        return
    stake, due = fund.stake(member), book.calendar.add(book.today, 1)
    yield cash_moved(book, fund, member, -amount, against=_BOOK, reason="recovery", clause=_CLAUSE)
    restored = stake.required - amount
    if member not in book.defaults:
        restored = min(restored, max(stake.required, stake.determined))
    event = ContributionSet(
        member=member,
        required=restored,
        reason="recovery",
        due=due,
        fund_size=fund.size,
        service=fund.service,
        clause=_CLAUSE,
    )
    yield from require(book, event)


def _release(book: Book, member: str) -> Events:
    """What is left goes to the clients and to the estate, outside the slots."""
    for account in book.accounts_of(member):
        for parcel in [h.parcel for h in account.holdings.values()]:
            if parcel.amount:
                yield holdings.returned(account.name, parcel, clause="IV.3-1 art. 19")
    yield from repay(book, member)


@on(LossCrystallised)
def _loss_crystallised(book: Book, event: LossCrystallised) -> None:
    default = book.defaults[member_of(event.account)]
    default.losses[event.account] = default.losses.get(event.account, ZERO) + event.amount
    if event.source == "recovery":
        default.recovered -= event.amount
    elif event.service:
        losses = default.service_losses.setdefault(event.account, {})
        losses[event.service] = losses.get(event.service, ZERO) + event.amount


@on(WaterfallApplied)
def _waterfall_applied(book: Book, event: WaterfallApplied) -> None:
    default = book.defaults[event.defaulter]
    before = {key: default.borne(CAPITAL, fund=key) for key in book.funds}
    default.tranches = event.tranches
    for key, fund in book.funds.items():
        change = default.borne(CAPITAL, fund=key) - before[key]
        fund.capital_used = max(ZERO, fund.capital_used + change)


@on(DefaultCompleted)
def _default_completed(book: Book, event: DefaultCompleted) -> None:
    book.defaults[event.defaulter].completed = True
    for fund in (recorded_fund(book, None), *book.funds.values()):
        fund.suspended_until = event.suspended_until
