"""The members, and one member's cover over time, holdings and positions."""

from collections.abc import Iterable
from datetime import date, datetime, time, timedelta
from decimal import ROUND_FLOOR, Decimal
from itertools import pairwise

from novate.web.console.scales import Scale, ticks
from novate.web.console.visit import Content, Row, Visit, page
from novate.web.problems import RefusalError
from novate_events.ids import BUFFER, member_of
from novate_events.money import ZERO
from novate_projections.margin.cover_history import key

RANGES = (1, 7, 31)
_LEFT, _RIGHT, _TOP, _BOTTOM = 52, 1330, 12, 212
_PAYMENTS = 12


@page("members", "members")
def members(visit: Visit) -> Content:
    covers: dict[str, list[Row]] = {}
    for cover in visit.rows("cover"):
        covers.setdefault(member_of(cover["account"]), []).append(cover)
    rows = visit.rows("members")
    return {"members": [r | _apart(r["member"], covers.get(r["member"], [])) for r in rows]}


def with_use(cover: Row) -> Row:
    """`used` is the share of its collateral that an account needs, never rounded up to all."""
    requirement, balance = cover["requirement"], cover["balance"]
    if balance <= 0:
        return cover | {"used": None if cover["excess"] < 0 else ZERO}
    return cover | {"used": (requirement / balance).quantize(Decimal("0.0001"), ROUND_FLOOR)}


def nearest_first(covers: Iterable[Row]) -> list[Row]:
    """The accounts that need collateral, by how near they are to a call."""
    # A buffer's requirement repeats a part of its clients'.
    margined = (c for c in covers if c["requirement"] and not c["account"].endswith(f"/{BUFFER}"))
    return sorted(map(with_use, margined), key=lambda c: (c["used"] is not None, -(c["used"] or 0)))


def _apart(code: str, covers: list[Row]) -> Row:
    """Accounts are segregated: one's excess never meets another's shortfall, so none are pooled."""
    house = next((each for each in covers if each["account"] == f"{code}/house"), None)
    others = [each for each in covers if each is not house]
    return {
        "house": house and with_use(house),
        "others": len(others),
        "tightest": next(iter(nearest_first(others)), None),
        "shortfall": sum((max(ZERO, -each["excess"]) for each in covers), ZERO),
    }


@page("members/{code}", "members")
def member(visit: Visit, code: str) -> Content:
    found = visit.rows("members", member=code)
    if not found:
        raise RefusalError("not_found", f"No member {code[:60]} had been admitted by then.")
    covers = sorted(visit.rows("cover", member=code), key=lambda c: "/house" not in c["account"])
    account = visit.given.get("account", f"{code}/house")
    cover = next((each for each in covers if each["account"] == account), None)
    if cover is None:
        raise RefusalError("not_found", f"{code} had no margin account {account[:200]} by then.")
    days = min(max(visit.number("days", RANGES[1]), 1), RANGES[-1])
    first = visit.today - timedelta(days - 1)
    pooled = {row["account"] for row in visit.rows("accounts", member=code, pool=account)}
    holdings = visit.rows("collateral", account=account)
    payments = visit.rows("netting", after=f"{code} {first}", member=code)
    return {
        "member": found[0],
        "covers": covers,
        "cover": cover,
        "days": days,
        "ranges": RANGES,
        "chart": _chart(visit, cover, first),
        "holdings": holdings,
        "held": sum((row["value"] for row in holdings), ZERO),
        "positions": [r for r in visit.rows("positions", member=code) if r["account"] in pooled],
        "payments": sorted(payments, key=lambda row: row["instructed_at"])[::-1][:_PAYMENTS],
    }


def _chart(visit: Visit, cover: Row, first: date) -> Content | None:
    account, end = cover["account"], visit.moment.at
    start = datetime.combine(first, time(), visit.zone)
    before = start - timedelta(microseconds=1)
    cursor = f"{member_of(account)} {key(account, before)}"
    points = visit.rows("cover_history", after=cursor, account=account)
    if seq := visit.seq_at(before):
        for row in visit.ledger.show("cover", as_of=seq, where={"account": account}).rows:
            points.insert(0, row | {"at": start, "least_excess": row["excess"]})
    if not any(point["requirement"] or point["balance"] for point in points):
        return None
    start = max(start, points[0]["at"] - (end - points[0]["at"]) / 50)
    levels = ticks(float(max(max(each["requirement"], each["balance"]) for each in points)))
    across = Scale(start.timestamp(), max(end.timestamp(), start.timestamp() + 60), _LEFT, _RIGHT)
    up = Scale(0, levels[-1], _BOTTOM, _TOP)

    def y(amount: Decimal) -> float:
        return up(float(amount))

    edges = [*(across(point["at"].timestamp()) for point in points), _RIGHT]
    steps = [
        {"x": x, "width": round(to - x, 2), "high": y(p["requirement"]), "low": y(p["balance"])} | p
        for p, (x, to) in zip(points, pairwise(edges), strict=True)
    ]

    def line(side: str) -> str:
        moves = "".join(f"H{step['x']}V{step[side]}" for step in steps[1:])
        return f"M{edges[0]} {steps[0][side]}{moves}H{_RIGHT}"

    return {
        "levels": [(level, up(level)) for level in levels],
        "times": [(label, across(at.timestamp())) for label, at in _times(visit, start, end)],
        "requirement": line("high"),
        "balance": line("low"),
        "area": f"{line('low')}V{_BOTTOM}H{edges[0]}Z",
        "steps": steps,
    }


def _times(visit: Visit, start: datetime, end: datetime) -> list[tuple[str, datetime]]:
    """Round hours or days along the axis, a dozen at most."""
    hours = next(h for h in (1, 2, 6, 12, 24, 72) if end - start <= timedelta(hours=h * 13))
    midnight = datetime.combine(start.astimezone(visit.zone).date(), time(), visit.zone)
    marks = (midnight + timedelta(hours=hours * n) for n in range(40))
    return [
        (f"{at:%H:%M}" if at.hour else f"{at:%a %-d %b}", at) for at in marks if start <= at <= end
    ]
