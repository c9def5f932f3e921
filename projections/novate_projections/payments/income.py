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
def _accrued(rows: Rows[Accrual], event: Accrued) -> None:
    key = f"{event.day} {event.account} {event.item} {event.currency} {event.rate}"
    row = rows.edit(key) or rows.put(
        key,
        Accrual(
            account=event.account,
            item=event.item,
            currency=event.currency,
            month=f"{event.day:%Y-%m}",
            day=event.day,
            rate=event.rate,
        ),
    )
    row.basis += event.basis
    row.amount += event.amount


@ENTITLEMENTS.on(EntitlementFixed)
def _fixed(rows: Rows[Entitlement], event: EntitlementFixed) -> None:
    row = Entitlement(
        announcement=event.announcement,
        account=event.account,
        isin=event.isin,
        kind=event.kind,
        quantity=event.quantity,
        asset=event.asset,
        gross=event.gross,
        tax=event.tax,
        net=event.gross - event.tax,
    )
    rows.put(f"{event.account} {event.announcement}", row)


@ENTITLEMENTS.on(EntitlementRemitted)
def _remitted(rows: Rows[Entitlement], event: EntitlementRemitted) -> None:
    rows.change(f"{event.account} {event.announcement}").remitted = event.value_date
