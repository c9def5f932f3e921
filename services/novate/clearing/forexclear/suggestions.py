"""Trades between house accounts that would lower both sides' margin (FCM 2.2.15)."""

from datetime import date
from decimal import Decimal

from novate.clearing.forexclear.forwards import contract_of, dates_of, forex_positions, forward_rate
from novate.clearing.forexclear.state import forex_part
from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import rule
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.wiring import Events
from novate.clearing.margin.initial import margin_on
from novate.clearing.reference.contracts import Arrivals
from novate.clearing.reference.models import model_of, modelled
from novate.risk.errors import ModelError
from novate_events.forwards import Ndf
from novate_events.margin_runs import SuggestTrades, TradeSuggested
from novate_events.money import rounded, to_places
from novate_events.outcomes import Code
from novate_events.products import Product

_CLAUSE = "FCM 2.2.15"
_LOT = 1000

Tenor = tuple[str, date, date]


@rule(SuggestTrades)
def suggest_trades(book: Book, command: SuggestTrades) -> Events:
    """In each pair and tenor, the longest delta meets the shortest, and so on inwards."""
    chosen = [name for name, each in sorted(forex_part(book).elections.items()) if each.suggestions]
    houses = [f"{name}/house" for name in chosen if book.members[name].status == "active"]
    held = {name: list(forex_positions(book, book.accounts[name]).items()) for name in houses}
    found: list[TradeSuggested] = []
    with Arrivals(book) as arrivals:
        for (currency, valuation, settlement), deltas in sorted(_deltas(book, held).items()):
            rate = modelled(lambda: forward_rate(book, currency, settlement))  # noqa: B023
            contract = Ndf(currency, to_places(rate, 4), valuation, settlement)
            product = book.products[arrivals.product(contract)[0]]
            arrivals.measure(product)
            unit = _delta(book, product)
            ranked = sorted(deltas, key=lambda name: deltas[name])
            for buyer, seller in zip(ranked, reversed(ranked), strict=True):
                notional = round(min(-deltas[buyer], deltas[seller]) / unit / _LOT) * _LOT
                sides = {buyer: Decimal(notional), seller: Decimal(-notional)}
                after = {name: [*held[name], (product.product, n)] for name, n in sides.items()}
                saved = {n: margin_on(book, held[n]) - margin_on(book, after[n]) for n in sides}
                if notional > 0 and min(saved.values()) > 0:
                    held |= after
                    name = f"{book.today}/{book.seq}/{len(found) // 2 + 1}"
                    found += (
                        TradeSuggested(
                            account=account,
                            suggestion=name,
                            contract=contract,
                            notional=rounded(bought, book.base),
                            delta=rounded(bought * unit, book.base),
                            margin_saved=saved[account],
                            clause=_CLAUSE,
                        )
                        for account, bought in sides.items()
                    )
    if not found:
        message = f"no trade lowers margin for two of the {len(houses)} members who take part"
        raise Rejection(Code.NOTHING_TO_COMPRESS, message, _CLAUSE)
    yield from found


def _deltas(
    book: Book, held: dict[str, list[tuple[str, Decimal]]]
) -> dict[Tenor, dict[str, Decimal]]:
    deltas: dict[Tenor, dict[str, Decimal]] = {}
    for account, positions in held.items():
        for product, net in ((book.products[name], net) for name, net in positions):
            if (dates := dates_of(book, product))[0] > book.today:
                same = deltas.setdefault((contract_of(product).currency, *dates), {})
                same[account] = same.get(account, 0) + net * _delta(book, product)
    return deltas


def _delta(book: Book, product: Product) -> Decimal:
    """Dollars of exposure per dollar of notional."""
    try:
        [[gain]] = (model_of(book, product).gains(book, product) or {}).values()
    except ModelError as error:
        raise Rejection(Code.MISSING_PRICE, str(error), _CLAUSE) from None
    return modelled(lambda: gain * 10_000)
