"""The end of a client's clearing agreement (CDS 5.7)."""

from novate.clearing.cdsclear.state import cds_part
from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import on, rule
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.state import open_trades
from novate.clearing.kernel.wiring import Events
from novate.clearing.margin.cover import require_cover
from novate.clearing.reference.membership import is_client
from novate.clearing.trading.trades import trading_account
from novate.clearing.trading.transfers import legs_of_move, move, require_may_take
from novate_events.credit import ExerciseDelegated
from novate_events.ids import member_of
from novate_events.outcomes import Code
from novate_events.porting import ClientTerminated, TerminateClient


@rule(TerminateClient)
def terminate_client(book: Book, command: TerminateClient) -> Events:
    """The member takes the client's trades on its own cover. The client's collateral stays."""
    client, clause = trading_account(book, command.account), "CDS 5.7"
    if not is_client(client) or client.terminated:
        raise Rejection(Code.WRONG_STATE, f"{client.name} is not a current client", clause)
    house, trades = book.accounts[f"{member_of(client.name)}/house"], open_trades(client)
    require_may_take(book, house, trades)
    require_cover(book, legs_of_move(book, client, house, trades), clause)
    yield ClientTerminated(
        client.name, command.termination_notice, command.transfer_notice, clause=clause
    )
    if cds_part(book).exercise_delegates.get(client.name):
        yield ExerciseDelegated(client.name, clause="CDS 5.19.1")
    yield from move(book, client, house, trades, clause)


@on(ClientTerminated)
def _client_terminated(book: Book, event: ClientTerminated) -> None:
    book.accounts[event.account].terminated = True
