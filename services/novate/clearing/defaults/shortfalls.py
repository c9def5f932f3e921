"""Tracing a defaulter's losses to the funds of the services in which they arose.

The figures here are only weights, and so are not rounded. Each is by the key of a fund.
"""

from collections.abc import Iterable, Mapping
from decimal import Decimal

from novate.clearing.defaults.services import service_of
from novate.clearing.kernel.book import Book
from novate.clearing.kernel.fund_state import Default
from novate.clearing.kernel.state import Obligation
from novate_events.fund import SERVICES, Service
from novate_events.ids import member_of
from novate_events.money import ONE, ZERO

ByFund = Mapping[str, Decimal]


def service_owed_in(book: Book, owed: Obligation) -> Service | None:
    """An amount refers to a service, a product or a trade. A fee, say, refers to none of them."""
    default = book.defaults[member_of(owed.account)]
    if not default.has_service_funds:
        return None
    product = default.upfronts.get(owed.reference, owed.reference)
    if product in book.products:
        return service_of(book, owed.account, product)
    return next((service for service in SERVICES if service == owed.reference), None)


def added(parts: Iterable[ByFund]) -> dict[str, Decimal]:
    totals: dict[str, Decimal] = {}
    for part in parts:
        for key, amount in part.items():
            totals[key] = totals.get(key, ZERO) + amount
    return totals


def _pro_rata(amount: Decimal, weights: ByFund) -> dict[str, Decimal]:
    whole = sum(weights.values(), ZERO)
    return {key: amount * weight / whole for key, weight in weights.items()} if whole else {}


def _by_fund(default: Default, amounts: Mapping[Service, Decimal]) -> dict[str, Decimal]:
    return added({default.fund_behind(service): n} for service, n in amounts.items())


def margins_by_fund(default: Default, pool: str) -> ByFund:
    return _by_fund(default, default.service_margins.get(pool, {}))


def losses_by_fund(default: Default, member: str, pool: str) -> ByFund:
    """A loss of no service goes by the account's margins, or the member's, or its contributions.

    Recoveries are left out.
    """
    traced = _by_fund(default, default.service_losses.get(pool, {}))
    recovered = default.recovered if pool == f"{member}/house" else ZERO
    untraced = default.losses[pool] + recovered - sum(traced.values(), ZERO)
    choices = (
        margins_by_fund(default, pool),
        added(margins_by_fund(default, each) for each in default.service_margins),
        {key: fund.contributions.get(member, ZERO) for key, fund in default.funds.items()},
        {key: sum(fund.contributions.values(), ZERO) for key, fund in default.funds.items()},
        dict.fromkeys(default.funds, ONE),
    )
    weights = next(each for each in choices if any(each.values()))
    return added((traced, _pro_rata(untraced, weights)))


def beyond(losses: ByFund, cash: Decimal, margins: ByFund) -> dict[str, Decimal]:
    """What `cash` leaves of the losses. It serves each fund by its margin, and then any other."""
    left = sum(losses.values(), ZERO) - cash
    if left <= 0:
        return {}
    allotted = _pro_rata(cash, margins)
    excess = {key: loss - allotted.get(key, ZERO) for key, loss in losses.items()}
    return _pro_rata(left, {key: amount for key, amount in excess.items() if amount > 0})
