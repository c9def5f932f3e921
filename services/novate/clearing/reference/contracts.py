"""Products that follow from a contract's terms, and that a trade registers on its way in."""

from collections.abc import Iterable
from contextlib import suppress
from decimal import Decimal
from typing import NamedTuple, Self

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.reference.market import fx_rate
from novate.clearing.reference.models import measure, model_of, prepare
from novate_events.base import Event
from novate_events.contracts import Contract
from novate_events.marks import SensitivitiesSet
from novate_events.money import ZERO
from novate_events.outcomes import Code
from novate_events.products import Product, ProductRegistered
from novate_events.trades import SubmitTrade

_CLAUSE = "FCM 2.1.3(g)"


def require_family(book: Book, family: str) -> None:
    if family not in book.rules.families:
        cleared = ", ".join(book.rules.families)
        message = f"the {book.rules.name} rulebook clears {cleared}, not {family}"
        raise Rejection(Code.NOT_OFFERED, message, "CDS 5.16(c)")


def product_of(book: Book, contract: Contract, name: str, margin_rate: Decimal | None) -> Product:
    """The product with these canonical terms, if its family's model finds it eligible."""
    return _admitted(book, _outlined(contract, name, margin_rate))


def _outlined(contract: Contract, name: str, margin_rate: Decimal | None) -> Product:
    outline = contract.outline()
    return Product(
        product=name,
        family=outline.family,
        currency=outline.currency,
        coupon=outline.coupon,
        maturity=outline.maturity,
        margin_rate=margin_rate or ZERO,
        contract=contract,
        notional_currency=outline.notional_currency,
    )


def _admitted(book: Book, product: Product) -> Product:
    require_family(book, product.family)
    if product.currency not in book.parameters.eligible_currencies:
        raise Rejection(Code.INELIGIBLE, f"{product.currency} cannot be paid here", _CLAUSE)
    return model_of(book, product).admit(book, product)


class _Named(NamedTuple):
    """A contract as it was given, its product before any check, and -1 if that is sold."""

    given: Contract
    product: Product
    sign: int


def _named(given: Contract) -> _Named:
    contract, sign = given.canonical()
    return _Named(given, _outlined(contract, contract.name(), None), sign)


def foresee(book: Book, commands: Iterable[object]) -> None:
    """Name and value together the contracts of trades that are about to be decided.

    It changes no result: a value is used only if the market is still the same, and any fault shows
    again when its own trade's turn comes.
    """
    given = (each.contract for each in commands if type(each) is SubmitTrade)
    book.scratch.foreseen = {}
    with suppress(Exception):
        book.scratch.foreseen = {id(each): _named(each) for each in given if each}
        products = (each.product for each in book.scratch.foreseen.values())
        prepare(book, [each for each in products if each.product not in book.products])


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
        book = self._book
        _, outlined, sign = book.scratch.foreseen.get(id(given)) or _named(given)
        name = outlined.product
        if name not in book.products:
            book.products[name] = book.scratch.on_trial = product = _admitted(book, outlined)
            self._new.append(name)
            self.events.append(ProductRegistered(product, clause=_CLAUSE))
        elif book.products[name].contract != outlined.contract:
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
