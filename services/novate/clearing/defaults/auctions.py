"""Selling a defaulter's portfolios to the surviving members (FCM 2.1.18(a)-(d), 2.2.28)."""

from collections.abc import Callable, Sequence
from datetime import timedelta

from novate.clearing.defaults.default_accounts import attribute_auction, managed
from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import on, rule
from novate.clearing.kernel.extensions import Table
from novate.clearing.kernel.fund_state import OpenAuction as Running
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.state import Account, open_trades
from novate.clearing.kernel.wiring import Events
from novate.clearing.margin.cover import require_cover
from novate.clearing.payments.obligations import obligation
from novate.clearing.trading.transfers import legs_of_move, move, require_may_take
from novate_events.defaults import (
    AppointBidders,
    Auction,
    AuctionAdvanced,
    BiddersAppointed,
    BidPlaced,
    CloseAuction,
    OpenAuction,
    PlaceBid,
)
from novate_events.ids import member_of
from novate_events.money import rounded
from novate_events.outcomes import Code
from novate_events.trades import Trade

_CLAUSE, _OUTSOURCING = "FCM 2.1.18(b)", "FCM 2.1.18(d)"
_LEAST_AGENTS = _MOST_MEMBERS = 3

SALES = Table[str, Callable[[Book, Auction, Sequence[BidPlaced]], Events]]()
"""What concludes an auction of another kind, given its bids, the best first; none to cancel."""


@rule(OpenAuction)
def open_auction(book: Book, command: OpenAuction) -> Events:
    """A portfolio is split by offering some of its products. None named means all, as they are."""
    managed(book, command.account)
    if command.id in book.auctions:
        raise Rejection(Code.ALREADY_EXISTS, f"another auction is called {command.id}", _CLAUSE)
    held, products = book.accounts[command.account].trades, tuple(dict.fromkeys(command.products))
    if not held or any(product not in held for product in products):
        raise Rejection(Code.UNKNOWN_TRADE, f"{command.account} has no such trades", _CLAUSE)
    for other in (each.terms for each in book.auctions.values()):
        overlaps = not (products and other.products) or set(products) & set(other.products)
        if other.account == command.account and overlaps:
            raise Rejection(Code.WRONG_STATE, f"auction {other.id} offers them already", _CLAUSE)
    closes_at = book.now + timedelta(minutes=command.minutes)
    auction = Auction(command.id, command.account, products, closes_at)
    yield AuctionAdvanced(auction, "open", clause="FCM 2.1.18(a)")


@rule(AppointBidders)
def appoint_bidders(book: Book, command: AppointBidders) -> Events:
    member, agents = book.member(command.member), tuple(dict.fromkeys(command.agents))
    book.require_sound(member.id)
    if 0 < len(agents) < _LEAST_AGENTS:
        message = f"a member that outsources needs {_LEAST_AGENTS} agents, not {len(agents)}"
        raise Rejection(Code.INVALID, message, _OUTSOURCING)
    for agent in (each for each in agents if each not in member.agents):
        served = sum(agent in book.members[other].agents for other in book.contributors())
        if served >= _MOST_MEMBERS and not command.exceptional:
            message = f"{agent} acts for {served} members already"
            raise Rejection(Code.CAP_EXCEEDED, message, _OUTSOURCING)
    affiliates = tuple(dict.fromkeys(command.affiliates))
    yield BiddersAppointed(member.id, agents, affiliates, clause=_OUTSOURCING)


@rule(PlaceBid)
def place_bid(book: Book, command: PlaceBid) -> Events:
    auction, account = _running(book, command.auction).terms, book.account(command.account)
    if account.structure != "house":
        raise Rejection(Code.INVALID, "a member bids for its house account", _CLAUSE)
    book.require_sound(account.name)
    member = book.members[member_of(account.name)]
    if command.by not in (None, *member.agents, *member.bidding_affiliates):
        message = f"{command.by} has not been appointed to bid for {member.id}"
        raise Rejection(Code.INELIGIBLE, message, "FCM 2.1.18(c)")
    if book.now > auction.closes_at:
        due = book.calendar.shown(auction.closes_at)
        raise Rejection(Code.DEADLINE_MISSED, f"bids were due by {due}", _CLAUSE, deadline=due)
    price = rounded(command.price, book.base)
    yield BidPlaced(account.name, auction.id, price, command.by, clause=_CLAUSE)


@rule(CloseAuction)
def close_auction(book: Book, command: CloseAuction) -> Events:
    """Of equal bids the earlier wins. Bids are on the last close, so the price is the result."""
    running = _running(book, command.auction)
    auction = running.terms
    if book.now < auction.closes_at and not command.cancel:
        closes = book.calendar.shown(auction.closes_at)
        raise Rejection(Code.WRONG_STATE, f"bids are taken until {closes}", _CLAUSE)
    ranked = sorted(running.bids.values(), key=lambda bid: -bid.price)
    allowed = [bid for bid in ranked if member_of(bid.account) not in command.excluded]
    if auction.kind:
        yield from SALES.of(book)[auction.kind](book, auction, [] if command.cancel else allowed)
    elif command.cancel:
        yield AuctionAdvanced(auction, "cancelled", clause=_CLAUSE)
    else:
        yield from _sell(book, auction, allowed)


def _sell(book: Book, auction: Auction, allowed: Sequence[BidPlaced]) -> Events:
    source = book.accounts[auction.account]
    trades = [
        t for product in auction.products or source.trades for t in open_trades(source, product)
    ]
    best = next((bid for bid in allowed if _can_take(book, source, bid.account, trades)), None)
    if best is None or not trades:
        message = "no trades are left, or no bidder can margin them; cancel, or wait for collateral"
        raise Rejection(Code.WRONG_STATE, message, _CLAUSE)
    yield AuctionAdvanced(auction, "sold", best.account, best.price, clause=_CLAUSE)
    yield from move(book, source, book.accounts[best.account], trades, _CLAUSE)
    if best.price:
        due = book.calendar.add(book.today, 1)
        yield obligation(
            best.account, "auction_result", book.base, best.price, due=due, clause=_CLAUSE
        )
    yield from attribute_auction(book, source.name, best.price)


def _can_take(book: Book, source: Account, name: str, trades: Sequence[Trade]) -> bool:
    bidder = book.accounts[name]
    try:
        require_may_take(book, bidder, trades)
        legs = legs_of_move(book, source, bidder, trades)
        require_cover(book, [leg for leg in legs if leg.account is bidder], _CLAUSE)
    except Rejection:
        return False
    return True


def _running(book: Book, name: str) -> Running:
    if name not in book.auctions:
        raise Rejection(Code.UNKNOWN_COMMAND, f"no auction {name} is open", _CLAUSE)
    return book.auctions[name]


@on(AuctionAdvanced)
def _auction_advanced(book: Book, event: AuctionAdvanced) -> None:
    auction = event.auction
    if event.status != "open":
        del book.auctions[auction.id]
        return
    book.auctions[auction.id] = Running(auction)
    if auction.kind is None:
        book.defaults[member_of(auction.account)].accounts[auction.account].auctioned = True


@on(BiddersAppointed)
def _bidders_appointed(book: Book, event: BiddersAppointed) -> None:
    member = book.members[event.member]
    member.agents, member.bidding_affiliates = event.agents, event.affiliates


@on(BidPlaced)
def _bid_placed(book: Book, event: BidPlaced) -> None:
    bids = _running(book, event.auction).bids
    bids.pop(event.account, None)
    bids[event.account] = event
