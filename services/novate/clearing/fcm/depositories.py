"""What depositories and triparty agents ask of a movement of securities (FCM 4.1.11, 4.4, 4.5)."""

from datetime import date
from decimal import Decimal

from novate.clearing.fcm.state import fcm_part
from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import on, rule, step
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.state import Parcel
from novate.clearing.kernel.wiring import Events
from novate.clearing.margin import holdings
from novate_events.collateral import Instruction
from novate_events.ids import member_of
from novate_events.market import SecuritySuspended
from novate_events.money import ZERO
from novate_events.outcomes import Code
from novate_events.pps import SetTripartyAgent, TripartyAgentSet
from novate_events.rulebook import Notice

_RECORD_DATE, _TRIPARTY = "FCM 4.1.11", "FCM 4.5.1"


def local_deadline(book: Book, account: str, parcel: Parcel) -> Notice | None:
    """The deadline of the member's triparty agent, or of the security's own market."""
    if parcel.method != "triparty":
        return book.rules.deadlines.get(f"market_{book.security(parcel.asset).issuer}")
    agent = fcm_part(book).triparty_agents.get(member_of(account))
    if agent is None:
        message = f"{member_of(account)} has no triparty agent: send set_triparty_agent"
        raise Rejection(Code.INELIGIBLE, message, _TRIPARTY)
    return book.rules.deadlines[f"triparty_{agent}"]


def require_deliverable(book: Book, account: str, terms: Instruction) -> None:
    _require_no_record_date(book, terms.asset, terms.value_date)
    if terms.method == "triparty":
        change = terms.amount if terms.direction == "lodgement" else -terms.amount
        _require_triparty_size(book, account, terms.asset, change)


def require_transferable(book: Book, source: str, target: str, parcel: Parcel) -> None:
    isin, method, amount = parcel
    book.require_hours("collateral", "FCM 4.4.6")
    _require_no_record_date(book, isin, book.today)
    if method == "triparty":
        _require_triparty_size(book, source, isin, -amount)
        _require_triparty_size(book, target, isin, amount)


def _require_no_record_date(book: Book, isin: str, day: date) -> None:
    for terms in (each.terms for each in book.announcements.values()):
        if (terms.isin, terms.kind, terms.record_date) == (isin, "coupon", day):
            message = f"{day} is the record date of a coupon on {isin}; name another day"
            raise Rejection(Code.FROZEN, message, _RECORD_DATE)


def _require_triparty_size(book: Book, account: str, isin: str, change: Decimal) -> None:
    """A transaction is one account's holding of one security. It may be closed, but not small."""
    rules, currency = book.rules.pps, book.security(isin).currency
    if currency not in rules.triparty_currencies:
        message = f"triparty is in {', '.join(rules.triparty_currencies)}, not {currency}"
        raise Rejection(Code.INELIGIBLE, message, _TRIPARTY)
    pool = book.accounts.get(account)
    size = change + (holdings.free_quantity(book, pool, isin, "triparty") if pool else ZERO)
    if 0 < size < rules.triparty_minimum:
        message = f"a triparty transaction is at least {rules.triparty_minimum}, not {size}"
        raise Rejection(Code.INELIGIBLE, message, _TRIPARTY, account=account, size=size)


@rule(SetTripartyAgent)
def set_triparty_agent(book: Book, command: SetTripartyAgent) -> Events:
    yield TripartyAgentSet(book.member(command.member).id, command.agent, clause=_TRIPARTY)


@step
def suspend_redeemed(book: Book, subject: str) -> Events:
    """A security covers no margin from the record date of its redemption."""
    for terms in (each.terms for each in book.announcements.values()):
        is_due = terms.kind == "redemption" and terms.record_date <= book.today
        if is_due and terms.isin not in book.market.suspended:
            yield SecuritySuspended(terms.isin, book.today, clause=_RECORD_DATE)


@on(TripartyAgentSet)
def _triparty_agent_set(book: Book, event: TripartyAgentSet) -> None:
    fcm_part(book).triparty_agents[event.member] = event.agent
