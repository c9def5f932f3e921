"""Which service a position is in, and which default fund stands behind it (FCM 3.7-3.11)."""

from collections.abc import Iterator, Mapping
from decimal import Decimal

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.fund_state import COMMON, Fund
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.state import Account
from novate.clearing.margin.initial import margin_on, risk_of
from novate.clearing.reference.membership import GROSS_STRUCTURES, is_segregated
from novate_events.fund import SERVICES, FundTerms, Service
from novate_events.money import ZERO
from novate_events.outcomes import Code

_MARGINED_AS: Mapping[str, Service] = {"forex": "forexclear", "listed": "listed"}

Positions = list[tuple[str, Decimal]]


def service_of(book: Book, account: str, product: str) -> Service:
    """A future that is margined with a client's swaps goes with them (FCM 2.1.25).

    A rulebook with one service has all its products in the first.
    """
    apart = book.rules.margined_apart.get(book.products[product].family, "")
    service = _MARGINED_AS.get(apart, SERVICES[0])
    return SERVICES[0] if service == "listed" and is_segregated(book, account) else service


def positions_by_service(
    book: Book, pool: Account
) -> Iterator[tuple[str, dict[Service, Positions]]]:
    """Each account that is margined by itself within a collateral account, with its positions."""
    inside = pool.clients if pool.structure in GROSS_STRUCTURES else []
    for name in (pool.name, *inside):
        held: dict[Service, Positions] = {}
        for product, net in risk_of(book, book.accounts[name]).positions.items():
            held.setdefault(service_of(book, name, product), []).append((product, net))
        yield name, held


def margin_by_service(book: Book, pool: Account) -> dict[Service, Decimal]:
    margins: dict[Service, Decimal] = {}
    for name, held in positions_by_service(book, pool):
        for service, positions in held.items():
            margins[service] = margins.get(service, ZERO) + margin_on(book, positions, name)
    return margins


def fund_of(book: Book, service: Service | None) -> Fund:
    """A fund that nothing has been said of yet is empty, and has no terms."""
    return book.funds.get(service or COMMON) or Fund(service)


def recorded_fund(book: Book, service: Service | None) -> Fund:
    """The fund that an event changes."""
    return book.funds.setdefault(service or COMMON, Fund(service))


def funds_with_terms(book: Book) -> list[Fund]:
    """The services' come first, since the common fund takes only what they leave."""
    return [fund for each in (*SERVICES, None) if (fund := fund_of(book, each)).terms]


def service_funds(book: Book) -> list[Fund]:
    """Those that have been sized, and so have taken their services out of the common fund."""
    return [fund for fund in funds_with_terms(book) if fund.service and fund.sized_on]


def services_behind(book: Book, fund: Fund) -> list[Service]:
    if fund.service:
        return [fund.service]
    gone = {each.service for each in service_funds(book)}
    return [service for service in SERVICES if service not in gone]


def terms_of(fund: Fund) -> FundTerms:
    if fund.terms is None:
        whose = f"{fund.service}'s" if fund.service else "the"
        raise Rejection(Code.WRONG_STATE, f"{whose} default fund has no terms: send set_fund_terms")
    return fund.terms


def require_some_fund(book: Book) -> list[Fund]:
    if not (funds := funds_with_terms(book)):
        terms_of(Fund())
    return funds


def require_offered(book: Book, service: Service | None) -> None:
    if service and not book.rules.margined_apart:
        message = f"the {book.rules.name} rulebook has one service and one fund: leave out service"
        raise Rejection(Code.NOT_OFFERED, message)


def variation_reference(book: Book, account: str, product: str) -> str:
    """Should it go unpaid, each service's fund bears only that service's variation."""
    has_own = any(fund.service and fund.sized_on for fund in book.funds.values())
    return service_of(book, account, product) if has_own else ""
