"""Holdings of collateral, with the arithmetic of their value."""

from decimal import Decimal

from novate_events.collateral import HoldingValued
from novate_projections.fold import Projection, Row, Rows


class Holding(Row):
    """A holding above zero. `flags` name a missing or stale price, or why it counts for less."""

    account: str
    asset: str
    method: str
    quantity: Decimal
    price: Decimal | None
    haircut: Decimal
    fx_haircut: Decimal
    fx_rate: Decimal | None
    value: Decimal
    flags: str


COLLATERAL = Projection("collateral", Holding)


@COLLATERAL.on(HoldingValued)
def _valued(rows: Rows[Holding], event: HoldingValued) -> None:
    v = event.valuation
    key = f"{event.account} {v.asset} {v.method}"
    if not v.quantity:
        rows.drop(key)
        return
    figures = v.quantity, v.price, v.haircut, v.fx_haircut, v.fx_rate, v.value
    rows.put(key, Holding(event.account, v.asset, v.method, *figures, " ".join(v.flags)))
