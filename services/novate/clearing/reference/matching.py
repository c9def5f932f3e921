"""Finding the registered product that a trade message describes (CDS 5.16(c))."""

import re

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.rejection import Rejection
from novate_events.outcomes import Code
from novate_events.products import Product, ProductTerms

FIXED_TERMS = (
    "family", "currency", "coupon", "maturity", "underlying", "expiry", "strike", "option",
)  # fmt: skip
CREDIT_TERMS = ("seniority", "restructuring", "series", "version")
"""What a CDS may have been registered without."""

_SERIES = re.compile(r"(?<![A-Z])(?:S|SERIES)[\W_]?(\d{1,3})(?![\dY])")
_RANKS = {
    "subordinated": re.compile(r"[\W_](SUB|SUBLT2|SUBORDINATED)(?![A-Z])"),
    "senior_non_preferred": re.compile(r"[\W_](SNRLAC|SNP)(?![A-Z])"),
}


def matching(book: Book, terms: ProductTerms) -> Product:
    """The one eligible product that has these terms."""
    names = {plain(name) for name in terms.names}
    given = {
        name: value
        for name in (*FIXED_TERMS, *CREDIT_TERMS)
        if (value := getattr(terms, name, None)) is not None
    }
    found = [
        product
        for product in book.products.values()
        if plain(product.entity or product.product) in names
        and product.eligible
        and all(_has(book, product, name, value) for name, value in given.items())
    ]
    if terms.family == "cds_single_name":
        found = _by_obligation(found, terms)
    if len(found) != 1:
        described = ", ".join(f"{name} {value}" for name, value in given.items())
        count = "more than one" if found else "no"
        message = f"{count} eligible product is {terms.names[0]} with {described}"
        raise Rejection(Code.INELIGIBLE, message, "CDS 5.16(c)")
    return found[0]


def _has(book: Book, product: Product, name: str, value: object) -> bool:
    if name in FIXED_TERMS:
        return bool(getattr(product, name) == value)
    # An option stays on the version on which it was registered, and shares the rest.
    swap = book.products[product.underlying] if product.underlying else product
    own = {
        "seniority": seniority_of(swap),
        "restructuring": swap.restructuring,
        "series": _series_of(swap),
        "version": product.version,
    }[name]
    return own != "XR" if value == "applies" else own in (None, value)


def _by_obligation(found: list[Product], terms: ProductTerms) -> list[Product]:
    """A message need not state a rank. Its obligation then tells it, and with none it is senior."""
    bond = terms.reference_obligation
    if named := [each for each in found if bond and each.reference_obligation == bond]:
        return named
    if terms.seniority or (bond and len(found) > 1):
        return found
    return [each for each in found if each.seniority in (None, "senior")]


def seniority_of(product: Product) -> str | None:
    """As registered. Failing that, a single name is senior unless it is named like `ACME-SUB`."""
    if product.seniority or product.family != "cds_single_name":
        return product.seniority
    name = product.product.upper()
    return next((rank for rank, words in _RANKS.items() if words.search(name)), "senior")


def _series_of(index: Product) -> int | None:
    """As registered, or else as in a name like `ITRAXX-EUROPE-S43-5Y`."""
    named = _SERIES.search(f"{index.product} {index.entity or ''}".upper())
    return index.series or (int(named[1]) if named else None)


def plain(name: str) -> str:
    """A name without its case, spaces and punctuation."""
    return re.sub(r"\W|_", "", name).casefold()
