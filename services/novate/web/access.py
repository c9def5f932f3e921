"""What each role may send and read. Whatever is not named here is denied."""

from collections.abc import Collection, Mapping

from msgspec import structs

from novate.views.filters import known_projections, projection_named
from novate.web.problems import RefusalError
from novate.web.tokens import Principal, Role
from novate_events.base import Command, type_name
from novate_events.catalogue import COMMANDS
from novate_events.ids import HOUSE, AccountId, MemberId, member_of

STAFF: tuple[Role, ...] = ("operator", "auditor")
"""The roles that read everything."""

TWO_OPERATORS = {"book_cash_flow": "propose_cash_flow", "reverse": "propose_reversal"}

BANK_COMMANDS = ("confirm_lodgement", "confirm_payment", "fail_payment")
BANK_VIEWS = ("instructions", "netting", "settlement_accounts")
BANK_EVENTS = ("payment_instructed", "payment_settled", "payment_failed")

MEMBER_COMMANDS = (
    "amend_trade", "answer_consent", "answer_port", "cancel_instruction", "compress",
    "contribute_price", "convert_to_stm", "delegate_exercise", "elect_compression",
    "exercise_swaption", "feed_reports", "lodge_collateral", "report_cross_trade",
    "request_return", "set_automatic_return", "set_price_participation", "set_take_up",
    "set_threshold", "substitute_collateral", "transfer_collateral", "trigger_restructuring",
)  # fmt: skip
MEMBER_VIEWS = (
    "accounts", "accruals", "balances", "collateral", "contributions", "cover", "cover_history",
    "cross_trades", "entitlements", "exercises", "instructions", "marks", "members", "netting",
    "obligations", "pairs", "ports", "positions", "regulatory", "report_feeds",
    "settlement_accounts", "submissions", "trades", "variation", "warehouse",
)  # fmt: skip
PUBLIC_VIEWS = (
    "credit_events", "curves", "haircuts", "prices", "products", "quotes", "rates", "securities",
    "settings",
)  # fmt: skip
"""What the house publishes to all its members."""


def commands_of(role: Role) -> Collection[str]:
    if role == "operator":
        return [name for name in COMMANDS if name not in TWO_OPERATORS]
    return {"bank": BANK_COMMANDS, "member": MEMBER_COMMANDS}.get(role, ())


def views_of(who: Principal) -> dict[str, dict[str, str]]:
    """The views that a principal may read, each with the filter that it cannot lift."""
    if who.role in STAFF:
        return {name: {} for name in known_projections()}
    if who.role == "client":
        return {"report_feeds": {"member": member_of(who.scope), "account": who.scope}}
    views = {"rejections": {"actor": who.actor}}
    if who.role == "bank":
        views |= {name: {} for name in BANK_VIEWS}
    if who.role == "member":
        views |= {name: {"member": who.scope} for name in MEMBER_VIEWS}
        views |= {name: {"member": HOUSE} for name in PUBLIC_VIEWS}
    return dict(sorted(views.items()))


def confined(who: Principal, view: str, where: Mapping[str, str]) -> dict[str, str]:
    """A filter, narrowed to what the principal may see of the view."""
    fixed = views_of(who).get(projection_named(view).name)
    if fixed is None:
        raise RefusalError("forbidden", f"a {who.role} may not read {view}")
    for column, value in fixed.items():
        if where.get(column, value) != value:
            raise RefusalError("forbidden", f"you may read {view} only with {column}={value}")
    return {**where, **fixed}


def require_may_send(who: Principal, command: Command) -> None:
    """Judged on the command alone, so that a refusal says nothing of what the ledger holds."""
    name = type_name(type(command))
    if name not in commands_of(who.role):
        detail = f"the role {who.role} may not send {name}"
        if who.role == "operator":
            detail = f"{name} needs a second operator: send {TWO_OPERATORS[name]}"
        raise RefusalError("forbidden", detail)
    if who.role != "member":
        return
    for field in structs.fields(command):
        value = getattr(command, field.name)
        if field.type in (AccountId, MemberId) and member_of(value) != who.scope:
            raise RefusalError("forbidden", f"{field.encode_name}: {value} is not {who.scope}'s")
    if getattr(command, "by", None):
        raise RefusalError("forbidden", "by: a member cannot act as its client's delegate")
