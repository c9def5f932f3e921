"""A member's standing, from admission to resignation (IV.3-1 art. 19)."""

from novate.clearing.defaults.fund import is_suspended
from novate.clearing.defaults.services import fund_of
from novate.clearing.defaults.stakes import repay
from novate.clearing.kernel.book import Book
from novate.clearing.kernel.calendar import add_months
from novate.clearing.kernel.engine import on, rule
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.state import Member
from novate.clearing.kernel.wiring import Events
from novate_events.defaults import ChangeMembership, MembershipChanged
from novate_events.ids import member_of
from novate_events.outcomes import Code

_FOLLOWS = {
    "active": ("suspended", "resigning"),
    "suspended": ("active",),
    "resigning": ("active", "suspended"),
    "resigned": ("resigning",),
}
_CLAUSE = "IV.3-1 art. 19"


@rule(ChangeMembership)
def change_membership(book: Book, command: ChangeMembership) -> Events:
    """A suspended or resigning member may only reduce its risk. One that leaves is repaid."""
    member = book.member(command.member)
    if member.status not in _FOLLOWS[command.status]:
        message = f"{member.id} is {member.status}, and cannot become {command.status}"
        raise Rejection(Code.WRONG_STATE, message)
    if command.status == "resigned":
        _require_notice_served(book, member)
        _require_free(book, member.id)
    yield MembershipChanged(member.id, command.status, command.reason, clause=_CLAUSE)
    if command.status == "resigned":
        yield from repay(book, member.id)


def _require_notice_served(book: Book, member: Member) -> None:
    months = book.parameters.resignation_notice_months
    earliest = add_months(member.status_from or book.today, months)
    if book.today < earliest:
        message = f"{member.id}'s notice of {months} months runs until {earliest}"
        raise Rejection(Code.DEADLINE_MISSED, message, _CLAUSE, earliest=earliest)


def owes_money(book: Book, member: str) -> bool:
    owed = book.obligations.values()
    return any(each.amount > 0 and member_of(each.account) == member for each in owed)


def _require_free(book: Book, member: str) -> None:
    if any(account.trades or account.marked for account in book.accounts_of(member)):
        reason = "still has trades, or variation margin on them"
    elif owes_money(book, member):
        reason = "still owes money"
    elif is_suspended(book, fund_of(book, None)):
        reason = "contributes until the default period has ended"
    else:
        return
    raise Rejection(Code.WRONG_STATE, f"{member} {reason}", _CLAUSE, account=f"{member}/house")


@on(MembershipChanged)
def _membership_changed(book: Book, event: MembershipChanged) -> None:
    member = book.members[event.member]
    member.status, member.status_from = event.status, book.today
