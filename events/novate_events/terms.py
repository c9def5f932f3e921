"""What all contracts have in common: economic terms per unit of notional, and a name from them."""

import re
from datetime import date
from decimal import Decimal
from hashlib import sha256
from typing import Any, NamedTuple, Self

import msgspec

from novate_events.base import Input


class Outline(NamedTuple):
    """What the lifecycle needs to know of any contract. `currency` is the one it settles in."""

    family: str
    currency: str
    maturity: date
    coupon: Decimal
    label: str
    notional_currency: str | None = None


class Terms(Input, frozen=True, tag_field="kind"):
    """A contract's terms. Trades with equal terms are one product, so they net and compress."""

    def outline(self) -> Outline:
        raise NotImplementedError

    def canonical(self) -> tuple[Self, int]:
        """The one spelling of these terms, and -1 if its buyer is the seller of these."""
        return self, 1

    def name(self) -> str:
        """A label and a digest. A field left at its default is no part of either."""
        plain = _plain(msgspec.to_builtins(self, builtin_types=(Decimal,)))
        digest = sha256(msgspec.json.encode(plain, order="sorted")).hexdigest()
        label = re.sub(r"[^A-Za-z0-9_.:+/ -]", "", self.outline().label)
        return f"{label[:85]} {digest[:12]}"


def shortest(figure: Decimal) -> str:
    """A figure without trailing zeros or an exponent."""
    return f"{figure:f}".rstrip("0").rstrip(".") if figure % 1 else str(int(figure))


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return shortest(value) if isinstance(value, Decimal) else value
