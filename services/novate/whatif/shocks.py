"""Shocks: each reads a fork's views, and yields the commands that move it.

A command is decided before its shock resumes, so the rest of the shock sees its effect. Each shock
in `SHOCKS` becomes an option of `novate what-if`, with its docstring as the help.
"""

import re
from collections.abc import Callable, Iterator
from decimal import Decimal
from typing import Any, NamedTuple

from novate.errors import InputError
from novate.views.moments import opening
from novate.views.readable import ReadableLedger
from novate_events.ids import is_currency, member_of
from novate_events.market import MAX_PRICES
from novate_events.money import MAX_RATE_DECIMALS, ONE, ZERO, exact, to_places

Commands = Iterator[dict[str, Any]]
"""Commands without an `id` or a time."""
Function = Callable[[ReadableLedger, str], Commands]


class Shock(NamedTuple):
    """If it shows only at a `step` of the timetable, the fork runs on until that has happened.

    One that comes `last` waits for the steps of the others. `views` show its effect.
    """

    commands: Function
    metavar: str
    step: str = ""
    last: bool = False
    views: tuple[str, ...] = ()


def prices(fork: ReadableLedger, given: str) -> Commands:
    """Move the price of every security, or of one or an issuer's, by a percentage."""
    subject, move = _percentage("prices", given)
    issuers = {row["isin"]: row["issuer"] for row in fork.show("securities").rows}
    quotes = [
        {"isin": isin, "price": _moved(row["price"], move), "duration": row["duration"]}
        for row in fork.show("prices").rows
        if (isin := row["asset"]) in issuers and subject in ("", isin, issuers[isin])
    ]
    _require_some(quotes, "prices", subject, "priced security")
    for start in range(0, len(quotes), MAX_PRICES):
        yield {"type": "set_prices", "securities": quotes[start : start + MAX_PRICES]}


def fx(fork: ReadableLedger, given: str) -> Commands:
    """Move every FX rate, or one, by a percentage. A rise makes that currency worth less."""
    subject, move = _percentage("fx", given)
    base = opening(next(fork.events())).rulebook.base_currency
    rates = {
        currency: _moved(row["price"], move)
        for row in fork.show("prices").rows
        if is_currency(currency := row["asset"]) and currency != base and subject in ("", currency)
    }
    _require_some(rates, "fx", subject, "FX rate")
    yield {"type": "set_prices", "fx": rates}


def haircuts(fork: ReadableLedger, given: str) -> Commands:
    """Add percentage points to the haircut of every security held, or of one or an issuer's."""
    subject, extra = _percentage("haircuts", given)
    held = {row["asset"] for row in fork.show("collateral").rows if not is_currency(row["asset"])}
    subjects = [subject] if subject else sorted(held)
    _require_some(subjects, "haircuts", subject, "security held")
    settings = {row["setting"]: row["value"] for row in fork.show("settings").rows}
    for each in subjects:
        total = Decimal(settings.get(f"additional_haircut/{each}", 0)) + extra
        yield {
            "type": "set_additional_haircut",
            "subject": each,
            "haircut": min(max(total, ZERO), ONE),
        }


def spreads(fork: ReadableLedger, given: str) -> Commands:
    """Move every quoted CDS spread, or one, by a percentage of itself, and run to the close."""
    subject, move = _percentage("spreads", given)
    latest = {row["product"]: row for row in sorted(fork.show("quotes").rows, key=_recency)}
    levels = {p: q["level"] for p, q in latest.items() if q["level"] and subject in ("", p)}
    _require_some(levels, "spreads", subject, "quoted spread")
    for product, level in levels.items():
        yield {"type": "set_quote", "product": product, "spread": _moved(level, move)}


def default(fork: ReadableLedger, given: str) -> Commands:
    """Put members in default after the other shocks, and send what they owe down the waterfall."""
    members = list(dict.fromkeys(str(given).replace(",", " ").split()))
    known = {row["member"] for row in fork.show("members").rows}
    for member in members or [""]:
        _require_some(member in known, "default", member[:60], "member")
    for member in members:
        yield {"type": "declare_default", "member": member, "reason": "what if", "decided_by": "-"}
    base = opening(next(fork.events())).rulebook.base_currency
    held = (row for row in fork.show("collateral").rows if row["asset"] != base)
    for account in sorted({row["account"] for row in held if member_of(row["account"]) in members}):
        yield {"type": "liquidate_collateral", "account": account}
    for member in members:
        yield {"type": "apply_waterfall", "defaulter": member}


SHOCKS = {
    "prices": Shock(prices, metavar="[ISIN|ISSUER=]PERCENT"),
    "fx": Shock(fx, metavar="[CURRENCY=]PERCENT"),
    "haircuts": Shock(haircuts, metavar="[ISIN|ISSUER=]POINTS"),
    "spreads": Shock(spreads, metavar="[PRODUCT=]PERCENT", step="end_of_day"),
    "default": Shock(
        default, metavar="MEMBER[,MEMBER]", last=True, views=("waterfall", "default_fund")
    ),
}
"""In the order in which they are applied."""


def _recency(quote: dict[str, Any]) -> tuple[object, int]:
    return quote["day"], quote["seq"]


def _percentage(name: str, given: str) -> tuple[str, Decimal]:
    """`DE=-10%` as a subject and a fraction."""
    found = re.fullmatch(r"(?:(.{1,200})=)?([-+]?[0-9]{1,4}(?:\.[0-9]{1,6})?)%?", str(given))
    if found is None or Decimal(found[2]) < -100:
        wanted = "write a percentage from -100 to 9999, such as -10% or NAME=+2.5%"
        raise InputError(f"{name}: {wanted}, not {str(given)[:60]!r}")
    return found[1] or "", Decimal(f"{found[2]}e-2")


def _moved(level: Decimal, move: Decimal) -> Decimal:
    """Kept to the level's own decimals, unless the move needs more."""
    with exact():
        moved = to_places(level * (1 + move), MAX_RATE_DECIMALS)
        short = moved.quantize(level)
        return short if short == moved else moved.normalize()


def _require_some(found: object, name: str, subject: str, what: str) -> None:
    if not found:
        raise InputError(f"{name}: there is no {what}" + (f" for {subject}" if subject else ""))
