"""Securities, prices, haircuts and overnight rates."""

from datetime import date
from decimal import Decimal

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
    s = event.security
    known = rows.edit(s.isin)
    terms = s.isin, s.issuer, s.currency, s.maturity, s.coupon, s.outstanding, s.features
    rows.put(s.isin, Security(*terms, known.suspended_from if known else None))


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
            cells = terms.conventional[n], (terms.inflation_linked[n:] or (None,))[0]
            row = Haircut(notice.name, notice.effective, issuer, months, *cells, terms.note)
            rows.put(f"{notice.effective} {notice.name} {issuer} {months:04}", row)


@RATES.on(InterestRateSet)
def _rate(rows: Rows[Rate], event: InterestRateSet) -> None:
    row = Rate(event.currency, event.effective, event.rate)
    rows.put(f"{event.currency} {event.effective}", row)
