"""Interest, fees and the proceeds of corporate events."""

from datetime import date
from decimal import Decimal

from novate_events.income import Accrued, EntitlementFixed, EntitlementRemitted
from novate_events.money import ZERO
from novate_projections.fold import Projection, Row, Rows


class Accrual(Row):
    """One day's interest or fee on an account. A negative amount is owed to the member."""

    account: str
    item: str
    currency: str
    month: str
    day: date
    rate: Decimal
    basis: Decimal = ZERO
    amount: Decimal = ZERO


class Entitlement(Row):
    """An account's share of a coupon, dividend, right or redemption."""

    announcement: str
    account: str
    isin: str
    kind: str
    quantity: Decimal
    asset: str
    gross: Decimal
    tax: Decimal
    net: Decimal
    remitted: date | None = None


ACCRUALS = Projection("accruals", Accrual, prefixes={"month": str, "day": str})
ENTITLEMENTS = Projection("entitlements", Entitlement)


@ACCRUALS.on(Accrued)
def _accrued(rows: Rows[Accrual], e: Accrued) -> None:
    key = f"{e.day} {e.account} {e.item} {e.currency} {e.rate}"
    row = rows.edit(key) or rows.put(
        key, Accrual(e.account, e.item, e.currency, f"{e.day:%Y-%m}", e.day, e.rate)
    )
    row.basis += e.basis
    row.amount += e.amount


@ENTITLEMENTS.on(EntitlementFixed)
def _fixed(rows: Rows[Entitlement], e: EntitlementFixed) -> None:
    figures = e.quantity, e.asset, e.gross, e.tax, e.gross - e.tax
    row = Entitlement(e.announcement, e.account, e.isin, e.kind, *figures)
    rows.put(f"{e.account} {e.announcement}", row)


@ENTITLEMENTS.on(EntitlementRemitted)
def _remitted(rows: Rows[Entitlement], event: EntitlementRemitted) -> None:
    rows.change(f"{event.account} {event.announcement}").remitted = event.value_date
