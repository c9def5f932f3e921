"""Products that follow from a contract's terms, and that a trade registers on its way in."""

from decimal import Decimal
from typing import Self

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.reference.market import fx_rate
from novate.clearing.reference.models import measure, model_of
from novate_events.base import Event
from novate_events.contracts import Contract
from novate_events.marks import SensitivitiesSet
from novate_events.money import ZERO
from novate_events.outcomes import Code
from novate_events.products import Product, ProductRegistered

_CLAUSE = "FCM 2.1.3(g)"


def require_family(book: Book, family: str) -> None:
    if family not in book.rules.families:
        cleared = ", ".join(book.rules.families)
        message = f"the {book.rules.name} rulebook clears {cleared}, not {family}"
        raise Rejection(Code.NOT_OFFERED, message, "CDS 5.16(c)")


def product_of(book: Book, contract: Contract, name: str, margin_rate: Decimal | None) -> Product:
    """The product with these canonical terms, if its family's model finds it eligible."""
    outline = contract.outline()
    require_family(book, outline.family)
    if outline.currency not in book.parameters.eligible_currencies:
        raise Rejection(Code.INELIGIBLE, f"{outline.currency} cannot be paid here", _CLAUSE)
    product = Product(
        product=name,
        family=outline.family,
        currency=outline.currency,
        coupon=outline.coupon,
        maturity=outline.maturity,
        margin_rate=margin_rate or ZERO,
        contract=contract,
        notional_currency=outline.notional_currency,
    )
    return model_of(book, product).admit(book, product)


class Arrivals:
    """Products on trial: the checks see them, but only `events` registers them.

    Its `with` leaves the book as it was, so a rejected trade registers nothing. Yield no event
    inside it.
    """

    def __init__(self, book: Book) -> None:
        self.events: list[Event] = []
        self._book = book
        self._new: list[str] = []
        self._measured: dict[str, SensitivitiesSet | None] = {}

    def product(self, given: Contract) -> tuple[str, int]:
        """A contract's product, and -1 if buying the contract is selling the product."""
        book, (contract, sign) = self._book, given.canonical()
        name = contract.name()
        if name not in book.products:
            book.products[name] = product = product_of(book, contract, name, None)
            self._new.append(name)
            self.events.append(ProductRegistered(product, clause=_CLAUSE))
        elif book.products[name].contract != contract:
            raise Rejection(Code.ALREADY_EXISTS, f"{name} is registered with other terms")
        return name, sign

    def traded(self, given: Contract) -> tuple[str, int]:
        """Like `product`. Only the operator may bring in one that the ledger cannot service."""
        name, sign = self.product(given)
        products = self._book.products
        if name not in self._new or not (cause := products[name].unpriced):
            return name, sign
        self._new.remove(name)
        self.events.pop()
        contract = products.pop(name).contract
        for product in products.values():
            if product.contract == contract:
                return product.product, sign
        message = f"{cause}; the operator may register such a product, to be valued from outside"
        raise Rejection(Code.INELIGIBLE, message, _CLAUSE)

    def measure(self, product: Product) -> None:
        """The close keeps open positions' sensitivities fresh. Any others are worked out now."""
        book, name = self._book, product.product
        fx_rate(book, product.notional_currency or product.currency)
        known = book.pricing.sensitivities.get(name)
        if name in self._measured or (known and known.day >= book.calendar.add(book.today, -1)):
            return
        if name not in self._new and book.is_held(name):
            return
        for event in measure(book, product):
            self._measured[name], book.pricing.sensitivities[name] = known, event
            self.events.append(event)
            book.forget_product(name)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if not self.events:
            return
        book = self._book
        for name, known in self._measured.items():
            del book.pricing.sensitivities[name]
            if known:
                book.pricing.sensitivities[name] = known
        for name in self._new:
            del book.products[name]
        for name in {*self._new, *self._measured}:
            book.forget_product(name)
