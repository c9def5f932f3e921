"""Which products are eligible, and for whom (CDS 5.11(c), 5.16(c))."""

from collections.abc import Callable, Iterable

from msgspec import structs

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import on, rule
from novate.clearing.kernel.extensions import Hook, Table
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.wiring import Events
from novate.clearing.reference.contracts import product_of, require_family
from novate.clearing.reference.corrections import differences
from novate.clearing.reference.criteria import require_criteria
from novate.clearing.reference.matching import CREDIT_TERMS, FIXED_TERMS, matching
from novate_events.contracts import Contract
from novate_events.corrections import RegistrationWithdrawn
from novate_events.outcomes import Code
from novate_events.products import (
    Product,
    ProductFamiliesSet,
    ProductRegistered,
    ProductTerms,
    RegisterProduct,
    SetProductEligibility,
    SetProductFamilies,
)

CLAUSE = "CDS 5.16(c)"
ELIGIBILITY = Table[str, Callable[[Book, Product], None]]()
"""By family, what else may refuse a new trade in a product."""
IN_USE = Hook[Callable[[Book], Iterable[str]]]()
"""The products that a service still has work for, whoever holds them."""

# Credit events raise an index's version, so registering it again may well repeat an earlier one.
_KEPT_TERMS = ("seniority", "restructuring", "series")


@rule(RegisterProduct)
def register_product(book: Book, command: RegisterProduct) -> Events:
    """A correction starts afresh, without the quotes and scenarios of the wrong terms."""
    wrong = book.products.get(command.product) if command.correction else None
    if wrong:
        require_unused(book, wrong.product)
    product = _registered(book, command, afresh=wrong is not None)
    if wrong:
        yield RegistrationWithdrawn("product", wrong.product, clause=CLAUSE)
    yield ProductRegistered(product, clause=CLAUSE)
    if wrong:
        yield differences("product", wrong.product, wrong, product, command.correction)


def require_unused(book: Book, name: str) -> None:
    if name not in book.untraded or any(name in source(book) for source in IN_USE.of(book)):
        raise Rejection(Code.WRONG_STATE, f"{name} has traded, or is waited for: register another")
    if option := next((each for each in book.products.values() if each.underlying == name), None):
        raise Rejection(Code.WRONG_STATE, f"{option.product} is an option on {name}")


def _registered(book: Book, command: RegisterProduct, afresh: bool) -> Product:
    if command.contract:
        return _with_contract(book, command, command.contract, afresh)
    require_family(book, command.family or "")
    fields = structs.asdict(command)
    product = Product(
        **{name: fields[name] for name in Product.__struct_fields__ if name in fields}
    )
    if command.currency not in book.parameters.eligible_currencies:
        raise Rejection(Code.INELIGIBLE, f"{command.currency} cannot be paid here", "CDS 3.18(a)")
    book.require_near("maturity", product.maturity, years=50)
    if not afresh and (known := book.products.get(product.product)):
        if any(getattr(known, name) != fields[name] for name in FIXED_TERMS) or any(
            fields[name] and getattr(known, name) not in (None, fields[name])
            for name in _KEPT_TERMS
        ):
            message = f"{command.product} is registered with other terms"
            raise Rejection(Code.ALREADY_EXISTS, message)
        product = structs.replace(
            known,
            margin_rate=product.margin_rate,
            recovery=command.recovery,
            reference_obligation=command.reference_obligation or known.reference_obligation,
            **{name: getattr(known, name) or fields[name] for name in CREDIT_TERMS},
        )
    elif command.underlying and command.expiry:
        index = book.product(command.underlying)
        terms = "cds_index", command.currency, command.coupon, command.maturity
        if (index.family, index.currency, index.coupon, index.maturity) != terms:
            message = f"{index.product} is not an index of this currency, coupon and maturity"
            raise Rejection(Code.INVALID, message)
        if not index.factor:
            raise Rejection(Code.INVALID, f"no name is left in {index.product}")
        if command.expiry >= product.maturity or not book.calendar.is_open(command.expiry):
            raise Rejection(Code.INVALID, "the expiry must be a business day before maturity")
        past = {"factor": index.factor, "losses": index.losses, "departed": index.departed}
        past |= {name: getattr(index, name) for name in CREDIT_TERMS}
        product = structs.replace(product, entity=command.entity or index.entity, **past)
    return product


def _with_contract(book: Book, command: RegisterProduct, given: Contract, afresh: bool) -> Product:
    contract, sign = given.canonical()
    if sign < 0:
        raise Rejection(Code.INVALID, "this contract is listed from the other side: turn it round")
    product = product_of(book, contract, command.product or contract.name(), command.margin_rate)
    known = product if afresh else book.products.get(product.product, product)
    if known.contract != contract:
        raise Rejection(Code.ALREADY_EXISTS, f"{product.product} is registered with other terms")
    return structs.replace(known, margin_rate=product.margin_rate)


@rule(SetProductEligibility)
def set_product_eligibility(book: Book, command: SetProductEligibility) -> Events:
    product = book.product(command.product)
    yield ProductRegistered(structs.replace(product, eligible=command.eligible), clause=CLAUSE)


@rule(SetProductFamilies)
def set_product_families(book: Book, command: SetProductFamilies) -> Events:
    """A family can be given up only once the house account has no trades in it."""
    member, families = book.member(command.member), command.families
    for family in families or ():
        require_family(book, family)
    held = {book.products[name].family for name in book.accounts[f"{member.id}/house"].trades}
    if families is not None and (left := sorted(held - set(families))):
        raise Rejection(Code.WRONG_STATE, f"{member.id} still has {left[0]} trades", "CDS 5.11(c)")
    yield ProductFamiliesSet(member.id, families, clause="CDS 5.11(c)")


def eligible_product(book: Book, name: str, terms: ProductTerms | None) -> Product:
    """The product of that name, or else of those terms, if it can be traded today."""
    product = matching(book, terms) if terms and name not in book.products else book.product(name)
    if not product.eligible:
        raise Rejection(Code.INELIGIBLE, f"{product.product} is not eligible any more", CLAUSE)
    if (ends := product.expiry or product.maturity) <= book.today:
        raise Rejection(Code.INELIGIBLE, f"{product.product} ended on {ends}", CLAUSE)
    require_criteria(book, product)
    if check := ELIGIBILITY.of(book).get(product.family):
        check(book, product)
    return product


@on(ProductRegistered)
def _product_registered(book: Book, event: ProductRegistered) -> None:
    if event.terms.product in book.products:
        book.reassess_all()
    else:
        book.untraded.add(event.terms.product)
    book.products[event.terms.product] = event.terms


@on(ProductFamiliesSet)
def _product_families_set(book: Book, event: ProductFamiliesSet) -> None:
    book.members[event.member].families = event.families
