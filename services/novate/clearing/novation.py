"""Novation: one trade becomes two that face the house, both or neither (CDS 3.2, 5.3, 5.11)."""

from collections.abc import Iterable, Mapping, Sequence

from novate.clearing.accruals import clearing_fee
from novate.clearing.book import Book
from novate.clearing.contracts import Arrivals, on_trial
from novate.clearing.cover import Legs, require_cover
from novate.clearing.engine import Events, on, rule, step
from novate.clearing.market import fx_rate
from novate.clearing.membership import is_client
from novate.clearing.obligations import obligation
from novate.clearing.products import eligible_product
from novate.clearing.rejection import Rejection
from novate.clearing.state import Account, Submission
from novate.clearing.trades import new_trade, trading_account
from novate_events.collateral import Cover
from novate_events.ids import group_of, member_of
from novate_events.membership import AliasSet, SetAlias, SetTakeUp, TakeUpSet
from novate_events.money import rounded
from novate_events.outcomes import Code
from novate_events.products import Product
from novate_events.trades import (
    AnswerConsent,
    Novated,
    Side,
    SubmissionAdvanced,
    SubmissionStatus,
    SubmitTrade,
    TradeQueued,
)

_PARTY = "party:"


@rule(SubmitTrade)
def submit_trade(book: Book, command: SubmitTrade) -> Events:
    with on_trial(book) as arrivals:
        sides = sides_of(book, command, arrivals)
        accounts = [book.accounts[side.account] for side in sides]
        undecided = [a.name for a in accounts if a.take_up == "manual" and not command.venue]
        if command.cycle:
            _require_backloadable(book, command.cycle, accounts, book.products[sides[0].product])
        else:
            book.require_hours("trading", "CDS 5.1(c)")
        waits = undecided or command.cycle
        covers = None if waits else require_cover(book, legs_of(book, sides), "CDS 3.2")
    yield from arrivals.events
    if covers is not None:
        yield from novate(book, sides, covers)
        return
    yield TradeQueued(command.id, sides, command.cycle, clause="CDS 5.3(a)")
    for side in sides:
        status: SubmissionStatus = "awaiting_consent" if side.account in undecided else "accepted"
        yield advanced(book, command.id, side, status, "CDS 5.3(a)")


def sides_of(book: Book, c: SubmitTrade, arrivals: Arrivals) -> tuple[Side, Side]:
    """The eligibility controls: the buyer's and the seller's side of a trade that passes them."""
    buyer, seller = _party(book, c.buyer), _party(book, c.seller)
    name, sign = arrivals.product(c.contract) if c.contract else (c.product, 1)
    product = eligible_product(book, name, c.terms)
    if buyer is seller:
        raise Rejection(Code.INVALID, "the buyer and the seller are the same account")
    fx_rate(book, product.currency)
    if product.contract:
        arrivals.measure(product)
    notional = rounded(c.notional, product.notional_currency or product.currency)
    upfront = rounded(c.upfront, product.currency)
    if notional != c.notional or upfront != c.upfront:
        raise Rejection(Code.INVALID, f"the amounts have more decimals than {product.currency}")
    due = c.upfront_date and book.require_near("upfront_date", c.upfront_date)
    bought = c.buyer_desk, c.buyer_branch, c.buyer_reference
    sold = c.seller_desk, c.seller_branch, c.seller_reference
    sides = (
        Side(buyer.name, product.product, sign * notional, upfront, due, *bought),
        Side(seller.name, product.product, -sign * notional, -upfront, due, *sold),
    )
    for account, side in zip((buyer, seller), sides, strict=True):
        require_may_trade(book, account, product)
        if side.branch and not is_client(account):
            raise Rejection(Code.INVALID, "only a client has branches", "CDS 5.3(f)")
    return sides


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
    if account.terminated:
        message = f"{account.name}'s clearing agreement has ended"
        raise Rejection(Code.FROZEN, message, "CDS 5.7", account=account.name)
    for port in (each.terms for each in book.ports.values()):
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


def legs_of(book: Book, sides: Iterable[Side]) -> Legs:
    return [(book.accounts[side.account], side.product, side.notional) for side in sides]


def novate(
    book: Book,
    sides: Iterable[Side],
    covers: Mapping[str, Cover],
    submission: str | None = None,
    clause: str = "CDS 5.11",
) -> Events:
    """Open each side's trade and book its upfront. `covers` is what the check found, if one ran."""
    for side in sides:
        account, product = side.account, book.products[side.product]
        tags = side.desk, side.branch, side.reference
        trade = new_trade(book, side.product, side.notional, (), tags)
        cover = covers.get(book.accounts[account].pool)
        yield Novated(account, (), (trade,), cover, submission, clause=clause)
        if side.upfront:
            kind = "premium" if product.option else "upfront"
            usual = book.calendar.add(book.today, book.parameters.upfront_lag_days)
            due = max(side.upfront_date or usual, book.today)
            yield obligation(
                account, kind, product.currency, side.upfront, due, "CDS 3.18(a)", trade.trade
            )
        currency = product.notional_currency or product.currency
        yield from clearing_fee(book, account, currency, side.notional)


@rule(AnswerConsent)
def answer_consent(book: Book, command: AnswerConsent) -> Events:
    """The last consent novates the trade. If cover is short it is refused, and can be repeated."""
    name, waiting = command.submission, book.submissions.get(command.submission)
    if waiting is None or waiting.statuses.get(command.account) != "awaiting_consent":
        message = f"no trade {name} awaits consent for {command.account}"
        raise Rejection(Code.UNKNOWN_TRADE, message, "CDS 5.3(c)")
    if not command.accept:
        yield from refuse(book, name, "a clearing member refused it", "CDS 5.3(c)")
        return
    is_last = list(waiting.statuses.values()).count("awaiting_consent") == 1
    covers = None
    if is_last and not waiting.cycle:
        book.require_hours("trading", "CDS 5.1(c)")
        require_still_eligible(book, waiting)
        covers = require_cover(book, legs_of(book, waiting.sides), "CDS 3.2")
    side = next(side for side in waiting.sides if side.account == command.account)
    yield advanced(book, name, side, "accepted", "CDS 5.3(c)")
    if covers is not None:
        yield from novate(book, waiting.sides, covers, name)


def require_still_eligible(book: Book, waiting: Submission) -> None:
    for side in waiting.sides:
        product = eligible_product(book, side.product, None)
        require_may_trade(book, book.accounts[side.account], product)


@step
def lapse_consents(book: Book, subject: str) -> Events:
    """Silence until the end of real time is a refusal."""
    for name, waiting in list(book.submissions.items()):
        if "awaiting_consent" in waiting.statuses.values():
            yield from refuse(book, name, "no consent by the end of real time", "CDS 5.3(c)")


def advanced(
    book: Book, name: str, side: Side, status: SubmissionStatus, clause: str
) -> SubmissionAdvanced:
    cycle = book.submissions[name].cycle
    return SubmissionAdvanced(side.account, name, status, side, cycle, clause=clause)


def refuse(book: Book, name: str, reason: str, clause: str) -> Events:
    waiting = book.submissions[name]
    for side in waiting.sides:
        yield SubmissionAdvanced(
            side.account, name, "rejected", side, waiting.cycle, reason, clause=clause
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
    book.submissions[event.submission] = Submission(event.sides, event.cycle)


@on(SubmissionAdvanced)
def _submission_advanced(book: Book, event: SubmissionAdvanced) -> None:
    if event.status == "rejected":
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
