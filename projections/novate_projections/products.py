"""The products that can be cleared."""

from datetime import date
from decimal import Decimal

from novate_events.trades import ProductRegistered
from novate_projections.fold import Projection, Row, Rows


class Product(Row):
    """A registered product."""

    product: str
    family: str
    currency: str
    coupon: Decimal
    maturity: date
    margin_rate: Decimal


PRODUCTS = Projection("products", Product, prefixes={"product": str})


@PRODUCTS.on(ProductRegistered)
def _registered(rows: Rows[Product], event: ProductRegistered) -> None:
    p = event.terms
    rows.put(
        p.product, Product(p.product, p.family, p.currency, p.coupon, p.maturity, p.margin_rate)
    )
