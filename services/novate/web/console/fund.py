"""The default fund, and one default's loss as it falls down the waterfall."""

from decimal import Decimal
from itertools import accumulate, groupby, pairwise

from novate.web.console.scales import Scale, ticks
from novate.web.console.visit import Content, Row, Visit, page
from novate.web.problems import RefusalError
from novate_events.ids import member_of
from novate_events.money import ZERO

_LEFT, _RIGHT, _TOP, _BOTTOM = 52, 1330, 26, 266
_NOTICES = 12

# Whose money each layer is, and what to call it.
_LAYERS = {
    "client_margin": ("defaulter", "Clients' own margin"),
    "defaulter_margin": ("defaulter", "Defaulter's margin"),
    "defaulter_contribution": ("defaulter", "Defaulter's contribution"),
    "house_capital": ("house", "House's capital"),
    "survivor_contributions": ("survivors", "Survivors' contributions"),
    "uncovered": ("nobody", "Uncovered"),
}


def _total(rows: list[Row], column: str) -> Decimal:
    return sum((row[column] for row in rows), ZERO)


@page("fund", "fund")
def fund(visit: Visit) -> Content:
    stakes = visit.rows("default_fund")
    columns = ("required", "cash", "guarantee", "shortfall", "used")
    return {
        "stakes": stakes,
        "totals": {column: _total(stakes, column) for column in columns},
        "defaults": visit.rows("defaults"),
        "alerts": visit.rows("alerts"),
        "notices": visit.rows("fund_notices")[::-1][:_NOTICES],
    }


@page("defaults/{code}", "fund")
def default(visit: Visit, code: str) -> Content:
    found = visit.rows("defaults", defaulter=code)
    if not found:
        raise RefusalError("not_found", f"{code[:60]} had not been declared in default by then.")
    tranches = visit.rows("waterfall", defaulter=code)
    layers = [_layer([*rows]) for _, rows in groupby(tranches, lambda row: row["rank"])]
    return {
        "default": found[0],
        "member": visit.rows("members", member=code)[0],
        "layers": layers,
        "borne": {
            owner: _total([each for each in layers if each["owner"] == owner], "applied")
            for owner, _ in _LAYERS.values()
        },
        "chart": _chart(found[0]["loss"], layers) if layers else None,
        "auctions": [row for row in visit.rows("auctions") if member_of(row["portfolio"]) == code],
    }


def _layer(payers: list[Row]) -> Row:
    name, service = payers[0]["layer"], payers[0]["service"]
    owner, title = _LAYERS.get(name, ("survivors", name))
    title = f"{title}, {service}" if service else title
    sums = {column: _total(payers, column) for column in ("capacity", "applied")}
    return {"name": name, "owner": owner, "title": title, "payers": payers} | sums


def _chart(loss: Decimal, layers: list[Row]) -> Content:
    """The loss stands first, and each layer hangs from what the one before it left."""
    left = [*accumulate((-each["applied"] for each in layers), initial=loss)]
    # A gain makes what is left negative, and then the axis goes below zero.
    low, high = float(min(left)), float(max(left))
    marks = ticks(max(high, -low), 6)
    levels = [
        level
        for level in [*(-each for each in marks[:0:-1]), *marks]
        if low - marks[1] < level < max(high, 1) + marks[1]
    ]
    y = Scale(levels[0], levels[-1], _BOTTOM, _TOP)
    across = (_RIGHT - _LEFT) / (len(layers) + 1)
    whole = {"name": "", "owner": "", "title": "Loss", "applied": loss, "capacity": ZERO}
    bars = []
    for n, (layer, ends) in enumerate(zip([whole, *layers], pairwise([ZERO, *left]), strict=True)):
        top, bottom = sorted(y(float(each)) for each in ends)
        place = {"x": round(_LEFT + across * (n + 0.5), 2), "y": top, "end": y(float(ends[1]))}
        bars.append(layer | place | {"height": round(max(bottom - top, 1), 2)})
    return {
        "levels": [(level, y(level)) for level in levels],
        "bars": bars,
        "width": round(across * 0.58, 2),
        "across": round(across, 2),
    }
