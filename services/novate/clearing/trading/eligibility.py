"""The eligibility controls: who may trade what, and under which name (CDS 5.3, 5.11)."""

from collections.abc import Callable
from datetime import date
from decimal import Decimal

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import on, rule
from novate.clearing.kernel.extensions import Hook
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.state import Account, Submission
from novate.clearing.kernel.wiring import Events
from novate.clearing.reference.contracts import Arrivals
from novate.clearing.reference.market import fx_rate
from novate.clearing.reference.membership import is_client
from novate.clearing.reference.products import eligible_product
from novate.clearing.trading.trades import trading_account
from novate_events.futures import MAX_LOTS, Listed
from novate_events.ids import group_of, member_of
from novate_events.membership import AliasSet, SetAlias
from novate_events.money import rounded
from novate_events.outcomes import Code
from novate_events.products import Product
from novate_events.trades import (
    Original,
    Side,
    SubmitTrade,
)

_PARTY = "party:"

VENUE_CHECKS = Hook[Callable[[Book, str, Account], None]]()
"""What may refuse an account's trade for the venue on which it was made."""


TRADE_CHECKS = Hook[Callable[[Book, SubmitTrade, Product], None]]()
"""What may refuse a trade in an eligible product."""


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
        return trade.trade_date or book.calendar.add(book.today, -1)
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


def require_still_eligible(book: Book, waiting: Submission) -> None:
    for side in waiting.sides:
        product = eligible_product(book, side.product, None)
        require_may_trade(book, book.accounts[side.account], product)


@rule(SetAlias)
def set_alias(book: Book, command: SetAlias) -> Events:
    target = trading_account(book, command.account).name if command.account else None
    yield AliasSet(command.alias, target, clause="CDS 5.3(e)")


@on(AliasSet)
def _alias_set(book: Book, event: AliasSet) -> None:
    book.aliases[event.alias] = [event.target] if event.target else []
