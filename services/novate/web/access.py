"""What each role may send and read. Whatever is not named here is denied."""

from collections.abc import Collection, Iterator, Mapping
from functools import cache
from typing import Any, get_args

from msgspec import Struct, inspect

from novate.ledger import Ledger
from novate.rulebooks import duties
from novate.views.filters import known_projections, projection_named
from novate.web.problems import RefusalError
from novate.web.tokens import Principal, Role
from novate_events.base import Command, Event, type_name
from novate_events.catalogue import COMMANDS, EVENTS
from novate_events.credit import ExerciseSwaption
from novate_events.ids import HOUSE, AccountId, MemberId, Party, member_of
from novate_projections.payments.forecast import FORECAST

STAFF: tuple[Role, ...] = ("operator", "auditor")
"""The roles that read everything."""

TWO_OPERATORS = {"book_cash_flow": "propose_cash_flow", "reverse": "propose_reversal"}

BANK_VIEWS = ("instructions", "netting", "settlement_accounts")
BANK_EVENTS = ("payment_instructed", "payment_settled", "payment_failed")

PUBLIC_VIEWS = (
    "calendars", "centres", "openings",
    "conversions", "periods", "credit_events", "currency_pairs", "curves", "deliverables",
    "designated_venues", "final_prices", "fixings", "forward_curves", "fx_contracts", "haircuts",
    "polls", "prices", "products", "quotes", "rates", "risk_limits", "risk_swap_pairs",
    "scenario_shifts", "securities", "sensitivities", "settings",
)  # fmt: skip
"""What the house publishes to all its members."""

_DUAL = {"setting": "dual_control"}
_OWNED = {get_args(kind)[1].pattern for kind in (AccountId, MemberId, Party)}


@cache
def _member_views() -> list[str]:
    """The views that fold members' streams. A row is made from its own stream's events alone.

    One that a ledger's engineers add may copy anything from the envelope, and so is left out.
    """
    theirs = [kind for kind in EVENTS.values() if kind.stream is not Event.stream]
    return [
        name
        for name, view in known_projections().items()
        if view.is_built_in and (view is FORECAST or any(map(view.handlers, theirs)))
    ]


def is_dual(ledger: Ledger, as_of: int | None = None) -> bool:
    """Whether dual control is on."""
    return any(row["value"] for row in ledger.show("settings", as_of=as_of, where=_DUAL).rows)


def commands_of(who: Principal, *, dual: bool = False) -> Collection[str]:
    if who.role == "operator":
        return COMMANDS.keys() - {"record_token", *(() if dual else TWO_OPERATORS)}
    if who.is_limited_bank:
        # Collateral arrives at the house's own bank or custodian, and is no member's payment.
        return duties.commands_of("bank") - {"confirm_lodgement"}
    return duties.commands_of(who.role)


def views_of(who: Principal) -> dict[str, dict[str, str]]:
    """The views that a principal may read, each with the filter that it cannot lift."""
    if who.role in STAFF:
        return {name: {} for name in known_projections()}
    if who.role == "client":
        return {"report_feeds": {"member": member_of(who.scope), "account": who.scope}}
    views: dict[str, dict[str, str]] = {}
    if who.is_limited_bank:
        views |= {name: {"bic": who.scope} for name in ("netting", "settlement_accounts")}
    elif who.role == "bank":
        views |= {name: {} for name in BANK_VIEWS}
    if who.role == "member":
        views |= {name: {"member": who.scope} for name in _member_views()}
        views["auctions"] = {"member": HOUSE}
    if who.role in ("member", "venue", "market_data"):
        views |= {name: {"member": HOUSE} for name in PUBLIC_VIEWS}
    if who.role == "venue":
        # Not its rejections, which give the figures of a member's cover.
        views["submissions"] = {}
    else:
        views["rejections"] = {"actor": who.actor}
    return dict(sorted(views.items()))


def confined(who: Principal, view: str, where: Mapping[str, str]) -> dict[str, str]:
    """A filter, narrowed to what the principal may see of the view."""
    fixed = views_of(who).get(projection_named(view).name)
    if fixed is None:
        raise RefusalError("forbidden", f"a {who.role} may not read {view}")
    is_own = where.get("submission", "").startswith(who.prefix)
    if who.role == "venue" and view == "submissions" and not is_own:
        raise RefusalError("forbidden", f"name a trade of your own, as submission={who.prefix}ID")
    for column, value in fixed.items():
        if where.get(column, value) != value:
            raise RefusalError("forbidden", f"you may read {view} only with {column}={value}")
    return {**where, **fixed}


def require_may_send(who: Principal, command: Command, *, dual: bool = False) -> None:
    """Judged on the command alone, so that a refusal says nothing of what the ledger holds."""
    name = type_name(type(command))
    if name not in commands_of(who, dual=dual):
        detail = f"the role {who.role} may not send {name}"
        if who.role == "operator" and name in TWO_OPERATORS:
            detail = f"{name} needs a second operator: send {TWO_OPERATORS[name]}"
        raise RefusalError("forbidden", detail)
    if who.role != "member":
        return
    for field, name in parties(command):
        if member_of(name) != who.scope:
            raise RefusalError("forbidden", f"{field}: {name} is not {who.scope}'s")
    if isinstance(command, ExerciseSwaption) and command.by:
        raise RefusalError("forbidden", "by: a member cannot act as its client's delegate")


def parties(part: Struct) -> Iterator[tuple[str, str]]:
    """Each account or member that a command names, however deep, after the field that does."""
    for field in _fields(type(part)):
        yield from _parties(getattr(part, field.name), field.type, field.encode_name)


@cache
def _fields(kind: type[Struct]) -> tuple[inspect.Field, ...]:
    described: Any = inspect.type_info(kind)
    return tuple(described.fields)


def _parties(value: Any, kind: Any, field: str) -> Iterator[tuple[str, str]]:
    if isinstance(value, Struct):
        yield from parties(value)
    elif isinstance(kind, inspect.Metadata):
        yield from _parties(value, kind.type, field)
    elif isinstance(kind, inspect.UnionType):
        for choice in kind.types:
            yield from _parties(value, choice, field)
    elif isinstance(kind, inspect.StrType) and isinstance(value, str) and kind.pattern in _OWNED:
        yield field, value
    elif isinstance(kind, inspect.DictType) and isinstance(value, dict):
        for key, each in value.items():
            yield from _parties(key, kind.key_type, field)
            yield from _parties(each, kind.value_type, field)
    elif isinstance(kind, inspect.CollectionType) and value is not None:
        for each in value:
            yield from _parties(each, kind.item_type, field)
