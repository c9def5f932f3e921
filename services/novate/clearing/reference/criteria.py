"""The swaps and forwards that are eligible, by family, currency, index and term (FCM 2.1.3(g))."""

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.calendar import add_months
from novate.clearing.kernel.rejection import Rejection
from novate.risk.rate_indices import index_named
from novate_events.forwards import NonDeliverable
from novate_events.outcomes import Code
from novate_events.products import Product
from novate_events.rulebook import Criterion
from novate_events.swaps import Fra, Swap

_EXCHANGE_RATES = "/"


def require_criteria(book: Book, product: Product) -> None:
    """One criterion must take all of it. What the operator values from outside needs none."""
    contract, criteria = product.contract, book.parameters.product_criteria
    if not criteria or product.unpriced or not isinstance(contract, Swap | Fra | NonDeliverable):
        return
    clause = "FCM 2.2.9(b)" if isinstance(contract, NonDeliverable) else "FCM 2.1.3(g)"
    indices, ends = _indices_of(contract), product.expiry or product.maturity
    currency = contract.currency
    terms = [
        each.longest_months
        for each in criteria
        if (currency in each.currencies or not each.currencies)
        and product.family in each.families
        and _takes(each, indices)
    ]
    if terms and ends <= add_months(book.today, max(terms)):
        return
    kind = f"{contract.currency} {product.family}"
    kind += f" on {' and '.join(indices)}" if indices else ""
    message = f"no {kind} is among the product_criteria"
    if terms:
        message = f"it ends on {ends}, and a {kind} may have {max(terms)} months to run"
    raise Rejection(Code.INELIGIBLE, message, clause)


def _indices_of(contract: Swap | Fra | NonDeliverable) -> list[str]:
    if isinstance(contract, Swap):
        return sorted(
            {_spelt(leg.index) for leg in (contract.pays, contract.receives) if leg.index}
        )
    return [_spelt(contract.index)] if isinstance(contract, Fra) else []


def sources_of(product: Product) -> set[str]:
    """The indices whose fixings decide a product's payments. All exchange rates count as one."""
    contract = product.contract
    if isinstance(contract, NonDeliverable):
        return {_EXCHANGE_RATES}
    if not isinstance(contract, Swap):
        return set(_indices_of(contract)) if isinstance(contract, Fra) else set()
    later = (leg.successor.index for leg in (contract.pays, contract.receives) if leg.successor)
    indices = {*_indices_of(contract), *(_spelt(each) for each in later if each)}
    return indices | {_EXCHANGE_RATES} if contract.settlement else indices


def source_of(series: str) -> str:
    """What `sources_of` calls a series of fixings, which may end in a tenor."""
    if "/" in series:
        return _EXCHANGE_RATES
    return _spelt(series if index_named(series) else series.rpartition("-")[0])


def _takes(criterion: Criterion, indices: list[str]) -> bool:
    listed = criterion.indices
    return not listed or all(each in listed or each in map(_spelt, listed) for each in indices)


def _spelt(name: str) -> str:
    index = index_named(name)
    return index.name if index else name
