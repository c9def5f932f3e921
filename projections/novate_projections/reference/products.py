"""The products that can be cleared, with their quotes, closing values and scenarios."""

from datetime import date
from decimal import Decimal

from msgspec import structs

from novate_events.corrections import CreditEventCorrected, RegistrationWithdrawn
from novate_events.credit import CreditEventDeclared, CreditEventSettled, EntityRenamed
from novate_events.marks import CurveSet, ProductsValued, ProductValued, QuoteSet, ScenariosSet
from novate_events.products import ProductRegistered
from novate_projections.fold import Projection, Row, Rows


class Product(Row):
    """A registered product. `value` is its last closing one per unit of notional, to the buyer."""

    product: str
    family: str
    currency: str
    coupon: Decimal
    maturity: date
    margin_rate: Decimal
    entity: str | None
    recovery: Decimal
    factor: Decimal
    underlying: str | None
    expiry: date | None
    strike: Decimal | None
    option: str | None
    eligible: bool
    notional_currency: str | None = None
    unpriced: str = ""
    ineligible_since: date | None = None
    scenarios: int = 0
    value: Decimal | None = None
    valued_by: str = ""
    flag: str = ""
    reference_obligation: str | None = None
    seniority: str | None = None
    restructuring: str | None = None
    series: int | None = None
    version: int | None = None


class Quote(Row):
    """A product's quote on a day, from one source."""

    product: str
    day: date
    source: str
    level: Decimal | None
    volatility: Decimal | None
    value: Decimal | None


class Curve(Row):
    """A curve in force, as zero rates by date."""

    curve: str
    rates: dict[date, Decimal]


class EntityEvent(Row):
    """A credit event, a rename or a succession."""

    id: str
    entity: str
    event: str
    day: date
    status: str
    weights: dict[str, Decimal] = {}
    final_price: Decimal | None = None
    settles: date | None = None
    successor: str | None = None
    seniority: str | None = None


PRODUCTS = Projection("products", Product, 3, prefixes={"product": str})
QUOTES = Projection("quotes", Quote, prefixes={"product": lambda product: f"{product}|"})
CURVES = Projection("curves", Curve)
CREDIT_EVENTS = Projection("credit_events", EntityEvent, 2)


@PRODUCTS.on(ProductRegistered)
def _registered(rows: Rows[Product], event: ProductRegistered) -> None:
    terms = {k: v for k, v in structs.asdict(event.terms).items() if k in Product.__struct_fields__}
    known = rows.edit(event.terms.product)
    row = structs.replace(known, **terms) if known else Product(**terms)
    row.ineligible_since = None if row.eligible else row.ineligible_since or rows.record.value_date
    rows.put(row.product, row)


@PRODUCTS.on(ProductValued)
def _valued(rows: Rows[Product], event: ProductValued) -> None:
    row = rows.change(event.product)
    row.value, row.valued_by, row.flag = event.value, event.source, event.flag


@PRODUCTS.on(ProductsValued)
def _all_valued(rows: Rows[Product], event: ProductsValued) -> None:
    for valued, _ in event.itemised():
        _valued(rows, valued)


@PRODUCTS.on(ScenariosSet)
def _scenarios(rows: Rows[Product], event: ScenariosSet) -> None:
    rows.change(event.product).scenarios = len(event.losses)


@QUOTES.on(QuoteSet)
def _quoted(rows: Rows[Quote], event: QuoteSet) -> None:
    quote = event.quote
    row = Quote(
        product=quote.product,
        day=quote.observed,
        source=quote.source,
        level=quote.level,
        volatility=quote.volatility,
        value=quote.value,
    )
    rows.put(f"{quote.product}|{quote.observed} {quote.source}", row)


@CURVES.on(CurveSet)
def _curve(rows: Rows[Curve], event: CurveSet) -> None:
    name = event.index or event.currency
    rows.put(name, Curve(name, {p.date: p.rate for p in event.points}))


@CREDIT_EVENTS.on(CreditEventDeclared)
def _declared(rows: Rows[EntityEvent], event: CreditEventDeclared) -> None:
    terms = event.terms
    rows.put(
        terms.id,
        EntityEvent(
            id=terms.id,
            entity=terms.entity,
            event=terms.event,
            day=terms.determined,
            status="declared",
            weights=terms.weights,
            seniority=terms.seniority,
        ),
    )


@CREDIT_EVENTS.on(CreditEventSettled)
def _settled(rows: Rows[EntityEvent], event: CreditEventSettled) -> None:
    row = rows.change(event.credit_event)
    row.status, row.final_price, row.settles = "settled", event.final_price, event.settles


@CREDIT_EVENTS.on(EntityRenamed)
def _renamed(rows: Rows[EntityEvent], event: EntityRenamed) -> None:
    name, day = rows.record.command_id, rows.record.value_date
    rows.put(
        name,
        EntityEvent(
            id=name,
            entity=event.entity,
            event=event.event,
            day=day,
            status="applied",
            successor=event.to,
        ),
    )


@PRODUCTS.on(RegistrationWithdrawn)
def _withdrawn(rows: Rows[Product], event: RegistrationWithdrawn) -> None:
    if event.what == "product":
        rows.drop(event.subject)


@CREDIT_EVENTS.on(CreditEventCorrected)
def _corrected(rows: Rows[EntityEvent], event: CreditEventCorrected) -> None:
    row = rows.change(event.terms.id)
    row.day, row.weights, row.final_price = (
        event.terms.determined,
        event.terms.weights,
        event.final_price,
    )
    if event.withdrawn:
        row.status = "withdrawn"
