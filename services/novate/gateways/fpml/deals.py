"""What a product's reader hands over, and the parts of FpML that all products use."""

from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

from novate.gateways.formats.markup import Node
from novate.gateways.formats.options import Options
from novate_events.money import rounded

LABELS = ("productType", "productId", "primaryAssetClass", "secondaryAssetClass", "assetClass")
"""What a sender calls a product, which its terms decide."""


class Deal(NamedTuple):
    """The references to the two parties, and the other fields of `submit_trade`."""

    buyer: Node
    seller: Node
    fields: dict[str, Any]


def money(node: Node, options: Options) -> tuple[str, Decimal]:
    """A currency and an amount, which is rounded aloud if it is finer than the currency."""
    currency, written = node.one("currency").text().upper(), node.one("amount")
    amount = rounded(written.number(), currency)
    if amount != written.number():
        options.warn(f"{written.place}: {written.text()} {currency} is rounded to {amount}")
    return currency, amount


def trade_date(product: Node) -> date:
    return product.one("..").one("tradeHeader/tradeDate").day()


def target(scope: Node, reference: Node) -> Node:
    """The element within `scope` at which a reference points."""
    name = reference.attribute("href")
    found = next(
        (each for each in scope.each("//*") if name and each.attribute("id") == name), None
    )
    if found is None:
        raise reference.fault(f"nothing has the id {name[:60]!r}")
    return found
