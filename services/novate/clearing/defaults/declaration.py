"""Declaring a default: the freeze, the pledges, and the clients (CDS 3.13(d), 3.16, FCM 2.1.14)."""

from decimal import Decimal

from novate.clearing.collateral.instructions import advanced
from novate.clearing.defaults.fund import ADDITIONAL, STRESS
from novate.clearing.defaults.services import fund_of, margin_by_service, service_funds, terms_of
from novate.clearing.defaults.stakes import REFUND, contributions
from novate.clearing.defaults.standing import owes_money
from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import on, rule
from novate.clearing.kernel.fund_state import COMMON, Default, FundInDefault
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.state import Account, Parcel, open_trades
from novate.clearing.kernel.wiring import Events
from novate.clearing.margin import holdings
from novate.clearing.margin.cover import assess, closing_cover, require_cover
from novate.clearing.payments.accruals import post_accruals
from novate.clearing.payments.obligations import WHEN_PAID, cancel, hand_over, waiting
from novate.clearing.payments.settlement import give_up
from novate.clearing.reference.membership import NET_STRUCTURES, is_client, is_segregated
from novate.clearing.trading import porting
from novate.clearing.trading.submissions import refuse
from novate.clearing.trading.trades import listed_trades, trading_account
from novate.clearing.trading.transfers import legs_of_move, move, require_may_take
from novate_events.collateral import AutomaticReturnSet
from novate_events.defaults import (
    AppointBackup,
    BackupAppointed,
    ClientDefaultNoted,
    DeclareDefault,
    DefaultDeclared,
    FundAtDefault,
    MembershipChanged,
    PortFromDefaulter,
    TransferOnClientDefault,
)
from novate_events.fund import EMIR_ORDER, Service
from novate_events.ids import member_of
from novate_events.money import ONE, ZERO, split
from novate_events.outcomes import Code
from novate_events.porting import Port

_CLAUSE, _PORTING = "CDS 3.13(d)", "CDS 3.16"
_FROZEN = "the member is in default"
_NOT_FOR_POSITIONS = (ADDITIONAL, STRESS, "credit risk")
"""Margin for stress or for the member's credit, which is no part of a client's weight."""


def default_of(book: Book, member: str) -> Default:
    if found := book.defaults.get(book.member(member).id):
        return found
    raise Rejection(Code.WRONG_STATE, f"{member} has not been declared in default")


@rule(DeclareDefault)
def declare_default(book: Book, command: DeclareDefault) -> Events:
    member, common = book.member(command.member), fund_of(book, None)
    # A correction can leave a member that has gone with a debt.
    has_left = member.status == "resigned" and not owes_money(book, member.id)
    if member.status == "defaulted" or has_left:
        raise Rejection(Code.WRONG_STATE, f"{member.id} has {member.status} already")
    accounts = book.accounts_of(member.id)
    margins = {
        each.name: _margin_at_close(book, each) for each in accounts if each.pool == each.name
    }
    yield DefaultDeclared(
        defaulter=member.id,
        reason=command.reason,
        decided_by=command.decided_by,
        waterfall=common.terms.waterfall if common.terms else EMIR_ORDER,
        contributions=contributions(book, common, member.id),
        margins=margins,
        funds=tuple(
            FundAtDefault(f.service, terms_of(f).waterfall, contributions(book, f, member.id))
            for f in service_funds(book)
            if f.service
        ),
        service_margins=_service_margins(book, margins),
        clause=_CLAUSE,
    )
    yield MembershipChanged(member.id, "defaulted", command.reason, clause=_CLAUSE)
    yield from _freeze(book, member.id)
    yield from post_accruals(book, book.today, member=member.id)
    for account in accounts:
        yield from _enforce_pledges(account, command.id)
    for account in (each for each in accounts if each.backup):
        yield from assess(book)
        port = Port(
            id=command.id,
            source=account.name,
            target=account.backup or "",
            day=book.today,
            trades=(),
            with_collateral=True,
        )
        try:
            _require_portable(book, port)
        except Rejection as rejection:
            yield from porting.advance(port, "failed", str(rejection))
        else:
            yield from _port(book, port)


def _margin_at_close(book: Book, pool: Account) -> Decimal:
    requirement = closing_cover(book, pool).requirement
    return max(ZERO, requirement - sum(pool.additions.get(s, ZERO) for s in _NOT_FOR_POSITIONS))


def _service_margins(book: Book, margins: dict[str, Decimal]) -> dict[str, dict[Service, Decimal]]:
    """The rulebook gives a client an account in each service, and the ledger one for them all."""
    divided = {}
    for name, margin in margins.items():
        weights = margin_by_service(book, book.accounts[name])
        if len(weights) > 1 or (weights and service_funds(book)):
            weights = weights if any(weights.values()) else dict.fromkeys(weights, ONE)
            divided[name] = split(margin, weights, book.base)
    return divided


def _freeze(book: Book, member: str) -> Events:
    """Stop all that is under way. Debts wait for the waterfall; calls for more collateral lapse."""
    for payment in list(book.payments.values()):
        if (payment.terms.member, payment.status) == (member, "instructed"):
            yield from give_up(book, payment, "failed", _FROZEN)
    calls = [
        number
        for number, each in waiting(book)
        if member_of(each.account) == member
        and each.kind in WHEN_PAID.of(book)
        and each.kind != REFUND
    ]
    yield from cancel(book, calls, _CLAUSE)
    for name, each in list(book.instructions.items()):
        is_arriving = each.terms.direction == "lodgement" and not each.terms.by_debit
        if member_of(each.account) == member and not is_arriving:
            yield advanced(book, name, "void", _FROZEN)
    for name, submission in list(book.submissions.items()):
        if any(member_of(side.account) == member for side in submission.sides):
            yield from refuse(book, name, "a party is in default", _CLAUSE)
    for port in [each.terms for each in book.ports.values()]:
        if member in (member_of(port.source), member_of(port.target)):
            yield from porting.abandon(book, port, "a member is in default")
    if book.accounts[f"{member}/house"].automatic_return:
        yield AutomaticReturnSet(f"{member}/house", False, book.today, clause=_CLAUSE)


def _enforce_pledges(account: Account, reference: str) -> Events:
    """Pledged securities become the house's with full title, and so does a backup receive them."""
    clause = "CDS 3.16(a)" if is_client(account) else _CLAUSE
    pledged = [(h.asset, h.quantity) for h in account.holdings.values() if h.method == "pledge"]
    for asset, quantity in pledged:
        old, new = Parcel(asset, "pledge", quantity), Parcel(asset, "bilateral", quantity)
        yield holdings.returned(account.name, old, reference=reference, clause=clause)
        yield holdings.lodged(account.name, new, reference=reference, clause=clause)


@rule(AppointBackup)
def appoint_backup(book: Book, command: AppointBackup) -> Events:
    account = trading_account(book, command.account)
    if command.backup:
        _require_pair(book, account, trading_account(book, command.backup))
    yield BackupAppointed(account.name, command.backup, clause=_PORTING)


@rule(PortFromDefaulter)
def port_from_defaulter(book: Book, command: PortFromDefaulter) -> Events:
    source, target = trading_account(book, command.source), trading_account(book, command.target)
    default = default_of(book, member_of(source.name))
    _require_pair(book, source, target)
    is_managed = any(source.pool in each.weights for each in default.accounts.values())
    if default.completed or is_managed or default.losses.get(source.pool):
        raise Rejection(Code.WRONG_STATE, f"{source.name} is being closed out", _PORTING)
    port = Port(
        id=command.id,
        source=source.name,
        target=target.name,
        day=book.today,
        trades=(),
        with_collateral=True,
    )
    _require_portable(book, port)
    yield from _port(book, port)


def _require_pair(book: Book, source: Account, target: Account) -> None:
    if not (is_client(source) and is_client(target)) or member_of(source.name) == member_of(
        target.name
    ):
        raise Rejection(Code.INVALID, "a backup is another member's client account", _PORTING)
    if is_segregated(book, source.name) != is_segregated(book, target.name):
        raise Rejection(Code.SEGREGATION, "swaps and futures clients are kept apart", "CDS 3.3")
    if source.structure in NET_STRUCTURES and source.pool != source.name:
        raise Rejection(Code.SEGREGATION, f"{source.pool} is ported only whole", _PORTING)


def _require_portable(book: Book, port: Port) -> None:
    backup = book.members[member_of(port.target)]
    if backup.status != "active":
        raise Rejection(Code.FROZEN, f"the backup member is {backup.status}", _PORTING)
    porting.moves_of(book, port)


def _port(book: Book, port: Port) -> Events:
    """The client's unpaid amounts go with it. Any shortfall is called from its backup member."""
    takers = {source.name: target.name for source, target, _ in porting.moves_of(book, port)}
    yield from porting.advance(port, "completed")
    yield from porting.effect(book, port, "CDS 3.16(b)")
    for giver, taker in takers.items():
        theirs = [number for number, each in waiting(book) if each.account == giver]
        yield from hand_over(book, theirs, taker, "CDS 3.16(b)")


@rule(TransferOnClientDefault)
def transfer_on_client_default(book: Book, command: TransferOnClientDefault) -> Events:
    """Neither member may be a defaulter, both sides must be margined, and no collateral moves."""
    source, target = trading_account(book, command.source), trading_account(book, command.target)
    clause, (house, client) = "FCM 2.1.14(a)", sorted((source, target), key=is_client)
    if house.structure != "house" or not is_client(client):
        raise Rejection(Code.INVALID, "name one client account and one house account", clause)
    book.require_sound(source.name)
    trades = listed_trades(source, command.trades) or open_trades(source)
    if not trades or (source is house and not command.trades):
        message = f"{source.name} has no trades, or is a house account and must list them"
        raise Rejection(Code.UNKNOWN_TRADE, message, clause)
    require_may_take(book, target, trades)
    require_cover(book, legs_of_move(book, source, target, trades), clause)
    yield ClientDefaultNoted(client.name, command.evidence, command.indemnity, clause=clause)
    yield from move(book, source, target, trades, clause)


@on(BackupAppointed)
def _backup_appointed(book: Book, event: BackupAppointed) -> None:
    book.accounts[event.account].backup = event.backup


@on(DefaultDeclared)
def _default_declared(book: Book, event: DefaultDeclared) -> None:
    funds = {str(f.service): FundInDefault(f.waterfall, f.contributions) for f in event.funds}
    trades = (trade for each in book.accounts_of(event.defaulter) for trade in open_trades(each))
    paid_as = ((book.unpaid_ancestors.get(t.trade, t.trade), t.product) for t in trades)
    book.defaults[event.defaulter] = Default(
        funds=funds | {COMMON: FundInDefault(event.waterfall, event.contributions)},
        margins=event.margins,
        service_margins=event.service_margins,
        members=set(book.members),
        upfronts={trade: product for trade, product in paid_as if trade in book.unpaid},
    )
