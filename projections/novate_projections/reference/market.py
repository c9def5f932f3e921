"""Securities, prices, haircuts and overnight rates."""

from datetime import date
from decimal import Decimal

from novate_events.corrections import RegistrationWithdrawn
from novate_events.income import InterestRateSet
from novate_events.market import PricesSet, SecurityRegistered, SecuritySuspended
from novate_events.rulebook import NoticePublished
from novate_projections.fold import Projection, Row, Rows


class Security(Row):
    """A registered security, eligible or not."""

    isin: str
    issuer: str
    currency: str
    maturity: date
    coupon: Decimal
    outstanding: Decimal
    features: tuple[str, ...]
    suspended_from: date | None = None


class Price(Row):
    """The latest FX rate of a currency or dirty price of a security."""

    asset: str
    price: Decimal
    duration: Decimal | None
    observed: date


class Haircut(Row):
    """One issuer and bucket of a haircut notice. An empty haircut means not accepted."""

    notice: str
    effective: date
    issuer: str
    up_to_months: int
    conventional: Decimal | None
    inflation_linked: Decimal | None
    note: str | None


class Rate(Row):
    """A currency's overnight rate from a date."""

    currency: str
    effective: date
    rate: Decimal


SECURITIES = Projection("securities", Security, prefixes={"isin": str})
PRICES = Projection("prices", Price, prefixes={"asset": str})
HAIRCUTS = Projection("haircuts", Haircut)
RATES = Projection("rates", Rate)


@SECURITIES.on(SecurityRegistered)
def _registered(rows: Rows[Security], event: SecurityRegistered) -> None:
    security = event.security
    known = rows.edit(security.isin)
    rows.put(
        security.isin,
        Security(
            isin=security.isin,
            issuer=security.issuer,
            currency=security.currency,
            maturity=security.maturity,
            coupon=security.coupon,
            outstanding=security.outstanding,
            features=security.features,
            suspended_from=known.suspended_from if known else None,
        ),
    )


@SECURITIES.on(SecuritySuspended)
def _suspended(rows: Rows[Security], event: SecuritySuspended) -> None:
    rows.change(event.isin).suspended_from = event.effective


@PRICES.on(PricesSet)
def _prices(rows: Rows[Price], event: PricesSet) -> None:
    for each in event.prices:
        rows.put(each.asset, Price(each.asset, each.price, each.duration, each.observed))


@HAIRCUTS.on(NoticePublished)
def _published(rows: Rows[Haircut], event: NoticePublished) -> None:
    notice = event.notice
    for issuer, terms in notice.issuers.items():
        for n, months in enumerate(notice.buckets):
            row = Haircut(
                notice=notice.name,
                effective=notice.effective,
                issuer=issuer,
                up_to_months=months,
                conventional=terms.conventional[n],
                inflation_linked=(terms.inflation_linked[n:] or (None,))[0],
                note=terms.note,
            )
            rows.put(f"{notice.effective} {notice.name} {issuer} {months:04}", row)


@RATES.on(InterestRateSet)
def _rate(rows: Rows[Rate], event: InterestRateSet) -> None:
    row = Rate(event.currency, event.effective, event.rate)
    rows.put(f"{event.currency} {event.effective}", row)


@SECURITIES.on(RegistrationWithdrawn)
def _withdrawn(rows: Rows[Security], event: RegistrationWithdrawn) -> None:
    if event.what == "security":
        rows.drop(event.subject)
