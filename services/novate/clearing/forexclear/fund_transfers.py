"""Moving FX trades that a client booked to the wrong fund (FCM 2.2.25)."""

from msgspec.structs import replace

from novate.clearing.forexclear.forwards import is_forex
from novate.clearing.forexclear.state import forex_part
from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import on, rule, step
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.state import Account
from novate.clearing.kernel.wiring import Events
from novate.clearing.margin.cover import assess, require_cover
from novate.clearing.reference.membership import is_client
from novate.clearing.trading.trades import listed_trades, trading_account
from novate.clearing.trading.transfers import legs_of_move, move, require_may_take
from novate_events.forex import FundTransferAdvanced, TransferFund
from novate_events.ids import member_of
from novate_events.outcomes import Code
from novate_events.trades import Trade

_CLAUSE = "FCM 2.2.25"


@rule(TransferFund)
def transfer_fund(book: Book, command: TransferFund) -> Events:
    """Asked for before 15:00 it runs that evening, and later the next business day's."""
    source, target = trading_account(book, command.source), trading_account(book, command.target)
    are_funds = is_client(source) and is_client(target) and source is not target
    if not are_funds or member_of(source.name) != member_of(target.name):
        raise Rejection(Code.INVALID, "it must be between two clients of one member", _CLAUSE)
    day = book.calendar.following(book.today)
    if book.now >= book.deadline("fund_transfer", day):
        day = book.calendar.add(day, 1)
    request = FundTransferAdvanced(
        account=source.name,
        transfer=command.id,
        target=target.name,
        trades=command.trades,
        day=day,
        status="requested",
        clause=_CLAUSE,
    )
    _move_of(book, request)
    yield request


def _move_of(book: Book, request: FundTransferAdvanced) -> tuple[Account, Account, list[Trade]]:
    source, target = book.accounts[request.account], book.accounts[request.target]
    book.require_sound(source.name)
    trades = listed_trades(source, request.trades)
    if other := next((each for each in trades if not is_forex(book, each.product)), None):
        raise Rejection(Code.INELIGIBLE, f"{other.trade} is no FX trade", _CLAUSE)
    require_may_take(book, target, trades)
    return source, target, trades


@step
def transfer_funds(book: Book, subject: str) -> Events:
    for request in [each for each in forex_part(book).transfers.values() if each.day <= book.today]:
        yield from assess(book)
        try:
            source, target, trades = _move_of(book, request)
            _require_paid_up(book, member_of(request.account))
            require_cover(book, legs_of_move(book, source, target, trades), _CLAUSE)
        except Rejection as rejection:
            yield replace(request, status="failed", reason=str(rejection))
        else:
            yield replace(request, status="completed")
            yield from move(book, source, target, trades, _CLAUSE)


def _require_paid_up(book: Book, member: str) -> None:
    for each in book.obligations.values():
        if each.overdue and each.amount > 0 and member_of(each.account) == member:
            raise Rejection(Code.WRONG_STATE, f"{each.account} has failed to pay {each.kind}")


@on(FundTransferAdvanced)
def _fund_transfer_advanced(book: Book, event: FundTransferAdvanced) -> None:
    forex_part(book).transfers[event.transfer] = event
    if event.status != "requested":
        del forex_part(book).transfers[event.transfer]
