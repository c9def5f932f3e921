"""Novation: one trade becomes two that face the house, both or neither (CDS 3.2, 5.3, 5.11)."""

from collections.abc import Callable, Collection, Mapping, Sequence
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import Final

from msgspec.structs import replace

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import on, rule
from novate.clearing.kernel.extensions import Hook, Table
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.sessions import next_span, require_open, session_of
from novate.clearing.kernel.state import Account, Submission
from novate.clearing.kernel.wiring import Events
from novate.clearing.margin.cover import require_cover
from novate.clearing.margin.values import revalued
from novate.clearing.payments.accruals import clearing_fee
from novate.clearing.reference.contracts import Arrivals
from novate.clearing.reference.market import fx_rate
from novate.clearing.reference.membership import is_client
from novate.clearing.reference.models import model_of
from novate.clearing.reference.products import eligible_product
from novate.clearing.trading.costs import amounts_due, legs_of, values_for
from novate.clearing.trading.revaluation import call_losses
from novate.clearing.trading.trades import new_trade, tags_of, trading_account
from novate.clearing.trading.variation import carry_at
from novate_events.collateral import Cover
from novate_events.futures import MAX_LOTS, Listed
from novate_events.ids import group_of, member_of
from novate_events.membership import AliasSet, SetAlias, SetTakeUp, TakeUpSet
from novate_events.money import rounded
from novate_events.outcomes import Code
from novate_events.products import Product
from novate_events.registration import SubmitPackage
from novate_events.trades import (
    Novated,
    Original,
    Side,
    SubmissionAdvanced,
    SubmissionStatus,
    SubmitTrade,
    TradeQueued,
)

RISK_PENDING: Final = "risk_pending"
_PARTY = "party:"
_PACKAGES = "FCM 2.1.3(h)"

VENUE_CHECKS = Hook[Callable[[Book, str, Account], None]]()
"""What may refuse an account's trade for the venue on which it was made."""

TRADE_CHECKS = Hook[Callable[[Book, SubmitTrade, Product], None]]()
"""What may refuse a trade in an eligible product."""

AFTER_NOVATION = Hook[Callable[[Book, Sequence[Side]], Events]]()
"""What is done to new trades as part of their registration."""

SCREENS = Table[str, Callable[[Book, SubmitTrade, Submission], None]]()
"""A family's own checks, which may reject a trade or change its `checks`.

Both sides of such a family's trades show as one submission, whether or not they wait.
"""


@rule(SubmitTrade)
def submit_trade(book: Book, command: SubmitTrade) -> Events:
    return _register(book, {command.id: command}, None)


@rule(SubmitPackage)
def submit_package(book: Book, command: SubmitPackage) -> Events:
    trades, limit = command.trades, book.parameters.package_limit
    if len(trades) > limit:
        raise Rejection(Code.CAP_EXCEEDED, f"a package has at most {limit} trades", _PACKAGES)
    if len({trade.venue is None for trade in trades}) > 1:
        message = "either all of a package's trades were made on a venue, or none"
        raise Rejection(Code.INELIGIBLE, message, _PACKAGES)
    if len({trade.price is None for trade in trades}) > 1:
        message = "either all of a package's trades are in listed contracts, or none"
        raise Rejection(Code.INELIGIBLE, message, _PACKAGES)
    if any(_cycle_of(book, trade) for trade in trades):
        raise Rejection(Code.INELIGIBLE, "a package holds only new trades", _PACKAGES)
    yield from _register(book, {f"{command.id}/{each.id}": each for each in trades}, command.id)


def _register(book: Book, trades: Mapping[str, SubmitTrade], package: str | None) -> Events:
    """Novate all the trades now, or have them all wait. A package's show as submissions."""
    group: dict[str, Submission] = {}
    undecided: list[str] = []
    is_queued, is_held = bool(package), False
    with Arrivals(book) as arrivals:
        for name, trade in trades.items():
            sides, cycle = sides_of(book, trade, arrivals), _cycle_of(book, trade)
            accounts = book.accounts[sides[0].account], book.accounts[sides[1].account]
            for account in accounts:
                if account.take_up == "manual" and not trade.venue and trade.price is None:
                    undecided.append(account.name)
            if cycle:
                _require_backloadable(book, cycle, accounts, book.products[sides[0].product])
            else:
                require_open(book, book.products[sides[0].product].family)
            if name in book.submissions:
                raise Rejection(Code.ALREADY_EXISTS, f"another trade waits as {name}")
            group[name] = Submission(sides, cycle, package=package, sub_block=trade.sub_block)
            if screen := SCREENS.of(book).get(book.products[sides[0].product].family):
                screen(book, trade, group[name])
                is_queued, is_held = True, is_held or group[name].checks == RISK_PENDING
        covers = None if undecided or cycle or is_held else require_funded(book, group.values())
    yield from arrivals.events
    is_queued |= covers is None
    for name, waiting in group.items():
        if is_held:
            waiting.checks = RISK_PENDING
        if is_queued:
            yield from queued(book, name, waiting, undecided)
        if covers is not None:
            yield from novate(book, waiting.sides, covers, name if is_queued else None)


def _cycle_of(book: Book, trade: SubmitTrade) -> str | None:
    """An old trade is backloaded, whether or not it asks to be (FCM 2.1.3(e))."""
    if trade.trade_date is None:
        return trade.cycle
    # Where the trade was made it may be tomorrow already.
    age, limit = (book.today - trade.trade_date).days, book.parameters.backload_after_days
    if age < -1:
        raise Rejection(Code.INVALID, f"the trade date, {trade.trade_date}, has not come")
    return trade.cycle or ("daily" if limit is not None and age > limit else None)


def require_funded(book: Book, group: Collection[Submission]) -> dict[str, Cover]:
    """Trades below block size are funded afterwards, unless a larger one comes with them."""
    sides: list[Side] = []
    is_small = tolerant = True
    for each in group:
        sides += each.sides
        is_small &= each.sub_block
        tolerant &= each.checks != "no_tolerance"
    if is_small:
        return {}
    return require_cover(book, legs_of(book, sides), "CDS 3.2", tolerant=tolerant)


def queued(book: Book, name: str, waiting: Submission, undecided: Collection[str]) -> Events:
    expires = _cut_off(book, waiting) if undecided else None
    usual: SubmissionStatus = RISK_PENDING if waiting.checks == RISK_PENDING else "accepted"
    product = book.products[waiting.sides[0].product]
    clause = (
        model_of(book, product).registered_under
        if product.family in SCREENS.of(book)
        else "CDS 5.3(a)"
    )
    yield TradeQueued(
        submission=name,
        sides=waiting.sides,
        cycle=waiting.cycle,
        package=waiting.package,
        allocates=waiting.allocates,
        expires=expires,
        checks=waiting.checks,
        clause=clause,
    )
    for side in waiting.sides:
        status: SubmissionStatus = "awaiting_consent" if side.account in undecided else usual
        yield advanced(book, name, side, status, clause)


def _cut_off(book: Book, waiting: Submission) -> datetime | None:
    """Acceptances count until a minute after the close at the latest (FCM 2.1.2(b))."""
    if (minutes := book.parameters.acceptance_minutes) is None:
        return None
    expires = book.now + timedelta(minutes=minutes)
    session = session_of(book, book.products[waiting.sides[0].product].family)
    if session and not waiting.cycle:
        _, closes = next_span(book.calendar, session, book.now)
        return min(expires, closes + timedelta(minutes=1, microseconds=1))
    return expires


def together_with(book: Book, name: str) -> dict[str, Submission]:
    """A waiting trade, and the rest of its package."""
    waiting = book.submissions[name]
    if waiting.package is None:
        return {name: waiting}
    return {key: each for key, each in book.submissions.items() if each.package == waiting.package}


def sides_of(book: Book, c: SubmitTrade, arrivals: Arrivals) -> tuple[Side, Side]:
    """The eligibility controls: the buyer's and the seller's side of a trade that passes them."""
    buyer, seller = _party(book, c.buyer), _party(book, c.seller)
    name, sign = arrivals.traded(c.contract) if c.contract else (c.product, 1)
    product = eligible_product(book, name, c.terms)
    for require in TRADE_CHECKS.of(book):
        require(book, c, product)
    if c.sub_block and not book.provides("sub_block"):
        raise Rejection(Code.NOT_OFFERED, "every trade must be covered before it is novated")
    if buyer is seller:
        raise Rejection(Code.INVALID, "the buyer and the seller are the same account")
    fx_rate(book, product.currency)
    if product.contract or c.price is not None:
        require_price(product, c.notional, c.price)
        arrivals.measure(product)
    notional = rounded(c.notional, product.notional_currency or product.currency)
    upfront = rounded(c.upfront, product.currency)
    if notional != c.notional or upfront != c.upfront:
        raise Rejection(Code.INVALID, f"the amounts have more decimals than {product.currency}")
    due = c.upfront_date and book.require_near("upfront_date", c.upfront_date)
    original = Original(c.original_uti, c.original_repository) if c.original_uti else None
    traded = _earlier_day(book, c)
    bought = Side(
        account=buyer.name,
        product=product.product,
        notional=sign * notional,
        upfront=upfront,
        upfront_date=due,
        desk=c.buyer_desk,
        branch=c.buyer_branch,
        reference=c.buyer_reference,
        price=c.price,
        original=original,
        traded=traded,
    )
    sold = Side(
        account=seller.name,
        product=product.product,
        notional=-sign * notional,
        upfront=-upfront,
        upfront_date=due,
        desk=c.seller_desk,
        branch=c.seller_branch,
        reference=c.seller_reference,
        price=c.price,
        original=original,
        traded=traded,
    )
    for account, side in ((buyer, bought), (seller, sold)):
        require_may_trade(book, account, product)
        if c.venue and book.provides("approved_venues"):
            for check in VENUE_CHECKS.of(book):
                check(book, c.venue, account)
        if side.branch and not is_client(account):
            raise Rejection(Code.INVALID, "only a client has branches", "CDS 5.3(f)")
    return bought, sold


def _earlier_day(book: Book, trade: SubmitTrade) -> date | None:
    """When it was made, if that is before the day on which it can novate."""
    if trade.cycle:
        return trade.trade_date or book.today - timedelta(days=1)
    return trade.trade_date if trade.trade_date and trade.trade_date < book.today else None


def require_price(product: Product, lots: Decimal, price: Decimal | None) -> None:
    """A listed contract trades in whole lots at a price, and nothing else has one."""
    if isinstance(product.contract, Listed) == (price is None):
        needs = "needs a" if price is None else "is not listed, and takes no"
        raise Rejection(Code.INVALID, f"{product.product} {needs} price", "FCM 2.3.3(f)")
    if price is not None and (lots % 1 or abs(lots) > MAX_LOTS):
        message = f"the notional is a whole number of lots, up to {MAX_LOTS:,}"
        raise Rejection(Code.INVALID, message, "FCM 2.3.3(f)")


def _party(book: Book, name: str) -> Account:
    if name.startswith(_PARTY):
        alias = name.removeprefix(_PARTY)
        found = book.aliases.get(alias, ())
        if len(found) != 1:
            message = f"{len(found)} accounts go by {alias}; name one with set_alias"
            raise Rejection(Code.UNKNOWN_ACCOUNT, message, "CDS 5.3(e)")
        name = found[0]
    return trading_account(book, name)


def require_may_trade(book: Book, account: Account, product: Product) -> None:
    member = book.members[member_of(account.name)]
    if member.status in ("defaulted", "resigned"):
        raise Rejection(Code.FROZEN, f"{member.id} has {member.status}", account=account.name)
    families = member.families
    if families is not None and account.structure == "house" and product.family not in families:
        message = f"{member_of(account.name)} does not clear {product.family}"
        raise Rejection(Code.INELIGIBLE, message, "CDS 5.11(c)", account=account.name)
    if group_of(account.name) not in book.rules.families[product.family]:
        message = f"{account.name} is kept apart from {product.family} trades"
        raise Rejection(Code.SEGREGATION, message, "CDS 3.3", account=account.name)
    for barred in book.rules.restrictions if account.country else ():
        is_theirs = barred.country == account.country and product.family in barred.families
        if is_theirs and (product.currency in barred.currencies or not barred.currencies):
            message = f"a client in {account.country} may not clear {product.product}"
            raise Rejection(Code.INELIGIBLE, message, barred.clause, account=account.name)
    if account.terminated:
        message = f"{account.name}'s clearing agreement has ended"
        raise Rejection(Code.FROZEN, message, "CDS 5.7", account=account.name)
    for each in book.ports.values():
        port = each.terms
        is_leaving = port.source in (account.name, account.pool) and not port.trades
        if is_leaving and book.now >= book.deadline("port_freeze", port.day):
            message = f"{account.name} is being ported, and takes no new trades"
            raise Rejection(Code.FROZEN, message, "CDS 5.6(b)", account=account.name)


def _require_backloadable(
    book: Book, cycle: str, accounts: Sequence[Account], product: Product
) -> None:
    if cycle == "weekly" and any(is_client(account) for account in accounts):
        raise Rejection(Code.INELIGIBLE, "the weekly cycle takes only house trades", "CDS 5.2(b)")
    if cycle == "daily" and product.option:
        raise Rejection(Code.INELIGIBLE, "the daily cycle takes no swaptions", "CDS 5.2(c)")


def novate(
    book: Book,
    sides: Sequence[Side],
    covers: Mapping[str, Cover],
    submission: str | None = None,
    clause: str = "",
) -> Events:
    """Open each side's trade and book its upfront. `covers` is what the check found, if one ran."""
    yield from revalued(values_for(book, sides))
    for side in sides:
        account, product = side.account, book.products[side.product]
        trade = new_trade(book, side.product, side.notional, tags=tags_of(side))
        cover = covers.get(book.accounts[account].pool)
        if side.price is not None:
            trade = replace(trade, price=side.price, executed=book.today)
        cited = clause or model_of(book, product).registered_under
        yield Novated(
            account=account,
            closed=(),
            opened=(trade,),
            cover=cover,
            submission=submission,
            original=side.original,
            clause=cited,
        )
        if side.price is not None:
            yield from carry_at(account, product, side.notional, side.price)
        yield from amounts_due(book, side, trade.trade)
        yield from clearing_fee(book, account, product, side.notional)
    # A loss that no collateral has been found for is margin, which the next call asks for.
    is_forborne = any(each.tolerance and (each.owed or each.lost) for each in covers.values())
    if (is_forborne or not covers) and sides[0].price is None and book.provides("sub_block"):
        yield from call_losses(book, [book.accounts[side.account] for side in sides])
    for follow in AFTER_NOVATION.of(book):
        yield from follow(book, sides)


def require_still_eligible(book: Book, waiting: Submission) -> None:
    for side in waiting.sides:
        product = eligible_product(book, side.product, None)
        require_may_trade(book, book.accounts[side.account], product)


def advanced(
    book: Book, name: str, side: Side, status: SubmissionStatus, clause: str
) -> SubmissionAdvanced:
    cycle = book.submissions[name].cycle if name in book.submissions else None
    return SubmissionAdvanced(
        account=side.account, submission=name, status=status, side=side, cycle=cycle, clause=clause
    )


def refuse(book: Book, name: str, reason: str, clause: str) -> Events:
    """A package falls with any of its trades, so this one may have gone already."""
    if name not in book.submissions:
        return
    for each, waiting in together_with(book, name).items():
        for side in waiting.sides:
            yield SubmissionAdvanced(
                account=side.account,
                submission=each,
                status="rejected",
                side=side,
                cycle=waiting.cycle,
                reason=reason,
                clause=clause,
            )


@rule(SetTakeUp)
def set_take_up(book: Book, command: SetTakeUp) -> Events:
    if not is_client(book.account(command.account)):
        raise Rejection(Code.INVALID, "take-up is for client accounts", "CDS 5.3(b)")
    yield TakeUpSet(command.account, command.take_up, clause="CDS 5.3(b)")


@rule(SetAlias)
def set_alias(book: Book, command: SetAlias) -> Events:
    target = trading_account(book, command.account).name if command.account else None
    yield AliasSet(command.alias, target, clause="CDS 5.3(e)")


@on(TradeQueued)
def _trade_queued(book: Book, event: TradeQueued) -> None:
    book.submissions[event.submission] = Submission(
        sides=event.sides,
        cycle=event.cycle,
        statuses={},
        package=event.package,
        allocates=event.allocates,
        expires=event.expires,
        checks=event.checks,
    )
    book.untraded.discard(event.sides[0].product)
    if event.expires:
        book.set_timer(event.expires, "lapse_consents")


@on(SubmissionAdvanced)
def _submission_advanced(book: Book, event: SubmissionAdvanced) -> None:
    if event.status in ("rejected", "allocated", "cancelled"):
        book.submissions.pop(event.submission, None)
    else:
        book.submissions[event.submission].statuses[event.account] = event.status


@on(Novated)
def _novated(book: Book, event: Novated) -> None:
    if event.submission:
        book.submissions.pop(event.submission, None)


@on(TakeUpSet)
def _take_up_set(book: Book, event: TakeUpSet) -> None:
    book.accounts[event.account].take_up = event.take_up


@on(AliasSet)
def _alias_set(book: Book, event: AliasSet) -> None:
    book.aliases[event.alias] = [event.target] if event.target else []
