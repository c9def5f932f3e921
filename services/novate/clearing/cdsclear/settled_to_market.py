"""Turning an account's variation margin into settlement (CDS 5.11(d))."""

from datetime import date

from novate.clearing.cdsclear.state import cds_part
from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import on, rule, step
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.wiring import Events
from novate.clearing.trading.trades import trading_account
from novate.clearing.trading.variation import reclassed
from novate_events.ids import member_of
from novate_events.membership import ConvertToStm, StmConversionAdvanced
from novate_events.outcomes import Code

_CONVERSION = "CDS 5.11(d)"


@rule(ConvertToStm)
def convert_to_stm(book: Book, command: ConvertToStm) -> Events:
    account = trading_account(book, command.account)
    earliest = book.calendar.add(book.today, 1)
    day = book.require_near("effective", command.effective or earliest)
    if account.settlement == "stm":
        raise Rejection(Code.WRONG_STATE, f"{account.name} is settled to market", _CONVERSION)
    if day < earliest or not book.calendar.is_open(day):
        raise Rejection(Code.INVALID, f"name a business day from {earliest} on", _CONVERSION)
    yield StmConversionAdvanced(account.name, "scheduled", day, clause=_CONVERSION)


@step
def convert_accounts(book: Book, subject: str) -> Events:
    """The variation margin already paid settles the trades, which stay as they are."""
    days = cds_part(book).stm_from
    due = (each for each in book.accounts.values() if days.get(each.name, date.max) <= book.today)
    for account in due:
        owed = (each for each in book.obligations.values() if each.account == account.name)
        reason = ""
        if member_of(account.name) in book.defaults:
            reason = "the member is in default"
        elif account.terminated:
            reason = "the client's agreement has ended"
        elif any(each.amount > 0 and each.value_date < book.today for each in owed):
            reason = "earlier obligations are unpaid"
        paid = (
            ()
            if reason
            else reclassed(book, account, account.marked, "npv_payment", "variation_margin")
        )
        yield StmConversionAdvanced(
            account.name,
            "refused" if reason else "converted",
            book.today,
            reason,
            clause=_CONVERSION,
            postings=paid,
        )


@on(StmConversionAdvanced)
def _conversion_advanced(book: Book, event: StmConversionAdvanced) -> None:
    cds_part(book).stm_from.pop(event.account, None)
    if event.status == "scheduled":
        cds_part(book).stm_from[event.account] = event.effective
    elif event.status == "converted":
        book.accounts[event.account].settlement = "stm"
