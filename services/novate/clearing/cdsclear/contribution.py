"""End-of-day price contribution (CDS 5.18). The parameter `price_contribution` turns it on."""

from collections.abc import Mapping
from decimal import Decimal

from novate.clearing.cdsclear.cds import option_terms, value_at
from novate.clearing.cdsclear.state import Contributions, cds_part
from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import on, rule, step
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.wiring import Events
from novate.clearing.reference.models import closing_value, to_decimal
from novate.risk.errors import ModelError
from novate_events.contribution import (
    AppointPriceDelegate,
    ContributePrice,
    ContributionClosed,
    CrossTrade,
    CrossTradeAdvanced,
    DeclareFirmDay,
    FirmDayDeclared,
    PriceContributed,
    PriceDelegateAppointed,
    PriceParticipationSet,
    PricesRequired,
    ReportCrossTrade,
    SetPriceParticipation,
)
from novate_events.ids import member_of
from novate_events.marks import Quote, QuoteSet
from novate_events.money import MAX_RATE_DECIMALS, ZERO, rounded, to_places
from novate_events.outcomes import Code
from novate_events.products import Product

Prices = Mapping[str, tuple[Decimal, Decimal]]
"""Each member's bid and ask, in order of arrival."""

_FIRM_DAYS_A_YEAR = 30
_FAT_FINGER = 3
_SUBMISSION, _CROSSING = "CDS 5.18.3", "CDS 5.18.5"


def uncross(prices: Prices) -> tuple[list[tuple[str, str]], list[Decimal], list[Decimal]]:
    """The buyers and sellers whose prices cross, and the other bids and asks, best first."""
    buyers = sorted(prices, key=lambda member: -prices[member][0])
    sellers = sorted(prices, key=lambda member: prices[member][1])
    crossed = [(b, s) for b, s in zip(buyers, sellers, strict=True) if prices[b][0] > prices[s][1]]
    left = len(crossed)
    return crossed, [prices[b][0] for b in buyers[left:]], [prices[s][1] for s in sellers[left:]]


@step
def require_prices(book: Book, currency: str) -> Events:
    """General members price what they hold; select members only if they chose to.

    A delegate gets one list, of its own products and those of the members for which it acts.
    """
    held: dict[str, set[str]] = {}
    for account in book.accounts.values() if book.parameters.price_contribution else ():
        names = (name for name, net in account.positions.items() if net)
        wanted = (name for name in names if book.products[name].currency == currency)
        held.setdefault(member_of(account.name), set()).update(wanted)
    lists: dict[str, set[str]] = {}
    for name, products in held.items():
        member = book.members[name]
        if products and (member.families is None or cds_part(book).volunteers.get(name)):
            delegate = cds_part(book).price_delegates.get(name)
            lists.setdefault(delegate or name, set()).update(products)
            if delegate:
                yield PricesRequired(name, tuple(sorted(products)), delegate, clause="CDS 5.18.1")
    for name, products in lists.items():
        yield PricesRequired(name, tuple(sorted(products)), clause=_SUBMISSION)


@rule(ContributePrice)
def contribute_price(book: Book, command: ContributePrice) -> Events:
    """A mid is given the widest spread allowed, and a wider pair is narrowed to it."""
    member, product = book.member(command.member).id, book.product(command.product)
    if product.product not in _today(book).required.get(member, ()):
        message = f"{product.product} is not on {member}'s price requirement list today"
        raise Rejection(Code.NOT_PERMITTED, message, _SUBMISSION)
    zone, hours = book.rules.price_zones[product.currency], book.rules.hours["contribution"]
    opens, closes = (book.calendar.at(book.today, moment, zone) for moment in hours)
    if not opens <= book.now <= closes:
        message = f"{product.currency} prices are taken from {hours[0]:%H:%M} to {hours[1]:%H:%M}"
        raise Rejection(Code.OUTSIDE_HOURS, f"{message}, {zone}", _SUBMISSION)
    bid, ask = command.bid or ZERO, command.ask or ZERO
    mid = command.mid or (bid + ask) / 2
    known = book.pricing.quotes.get(product.product)
    if known and known.level and not known.level / _FAT_FINGER <= mid <= known.level * _FAT_FINGER:
        message = f"{mid} is more than {_FAT_FINGER} times away from the last spread, {known.level}"
        raise Rejection(Code.ILLOGICAL, message, _SUBMISSION)
    half = mid * book.parameters.bid_ask_width / 2
    if command.mid or ask - bid > 2 * half:
        bid, ask = (to_places(mid + sign * half, MAX_RATE_DECIMALS) for sign in (-1, 1))
    yield PriceContributed(member, product.product, bid, ask, clause="CDS 5.18.2")


@step
def close_contribution(book: Book, currency: str) -> Events:
    """The clearing price is the mean of the bids and asks that do not cross."""
    today = _today(book)
    own = ((member, dict.fromkeys(names, member)) for member, names in today.required.items())
    for member, owed_by in (*own, *today.delegated.items()):
        if wanted := [name for name in owed_by if book.products[name].currency == currency]:
            missed = tuple(n for n in wanted if owed_by[n] not in today.prices.get(n, {}))
            yield ContributionClosed(member, currency, missed, clause="CDS 5.18.6")
    for product, prices in _contributed(book, currency):
        if len(prices) >= book.parameters.min_contributors:
            _, bids, asks = uncross(prices)
            price = sum(bids + asks, ZERO) / len(bids + asks)
            yield _quoted(book, product, price, "contributed", "CDS 5.18.2")
    if _is_firm(book):
        yield from _require_cross_trades(book, currency)


def _require_cross_trades(book: Book, currency: str) -> Events:
    for product, prices in _contributed(book, currency):
        if len(prices) >= book.parameters.min_contributors:
            crossed, _, _ = uncross(prices)
            for number, pair in enumerate(crossed, 1):
                yield from _cross(book, product, prices, pair, number)


@step
def fall_back(book: Book, currency: str) -> Events:
    """With too few prices an index keeps its composite. Others average it with those received."""
    for product, prices in _contributed(book, currency):
        if len(prices) < book.parameters.min_contributors and product.family != "cds_index":
            mids = [(bid + ask) / 2 for bid, ask in prices.values()]
            parts, known = [sum(mids, ZERO) / len(mids)], book.pricing.quotes.get(product.product)
            if known and known.observed == book.today:
                composite = closing_value(book, product).value if product.option else known.level
                parts += [composite] if composite else []
            yield _quoted(book, product, sum(parts, ZERO) / len(parts), "fallback", "CDS 5.18.4")


def _contributed(book: Book, currency: str) -> list[tuple[Product, Prices]]:
    found = ((book.products[name], prices) for name, prices in sorted(_today(book).prices.items()))
    return [(product, prices) for product, prices in found if product.currency == currency]


def _quoted(book: Book, product: Product, price: Decimal, source: str, clause: str) -> QuoteSet:
    price = to_places(price, MAX_RATE_DECIMALS)
    level, value = (None, price) if product.option else (price, None)
    return QuoteSet(
        Quote(
            product=product.product,
            observed=book.today,
            source=source,
            level=level,
            volatility=None,
            value=value,
        ),
        clause=clause,
    )


def _is_firm(book: Book) -> bool:
    following = book.calendar.add(book.today, 1)
    ends_quarter = following.month != book.today.month and book.today.month % 3 == 0
    return ends_quarter or book.today in cds_part(book).contributions.firm_days


def _cross(
    book: Book, product: Product, prices: Prices, pair: tuple[str, str], number: int
) -> Events:
    """The high bidder buys from the low seller, halfway between their prices."""
    buyer, seller = pair
    price = to_places((prices[buyer][0] + prices[seller][1]) / 2, MAX_RATE_DECIMALS)
    currency, notional = product.currency, book.parameters.cross_trade_notional
    due = book.deadline(f"cross_trade_{currency}", book.today, book.rules.price_zones[currency])
    upfront, delta, hedge_upfront = _per_unit(book, product, price)
    for member, other, bought in ((buyer, seller, notional), (seller, buyer, -notional)):
        terms = CrossTrade(
            cross=f"{book.today}/{product.product}/{number}",
            product=product.product,
            counterparty=other,
            notional=rounded(bought, currency),
            price=price,
            upfront=None if upfront is None else rounded(bought * upfront, currency),
            due=due,
            hedge=rounded(-bought * delta, currency),
            hedge_upfront=rounded(-bought * delta * hedge_upfront, currency),
        )
        yield CrossTradeAdvanced(member, terms, "required", clause=_CROSSING)


def _per_unit(
    book: Book, product: Product, price: Decimal
) -> tuple[Decimal | None, Decimal, Decimal]:
    """A cross trade's upfront and, for a modelled swaption, its delta and the index's upfront."""
    from novate.risk.swaption import swaption_value

    def upfront(swap: Product, spread: Decimal) -> Decimal:
        return to_decimal(value_at(book, swap, spread).dirty) * swap.factor

    try:
        if product.underlying is None:
            return upfront(product, price), ZERO, ZERO
        volatility = book.pricing.quotes[product.product].volatility
        if volatility is not None and (terms := option_terms(book, product, volatility)):
            index, spread = (
                book.products[product.underlying],
                book.pricing.quotes[product.underlying].level,
            )
            delta = swaption_value(**terms).delta
            hedge = to_decimal(delta) * product.factor / index.factor
            return price, hedge, upfront(index, spread or ZERO)
    except ModelError:
        pass
    return price if product.option else None, ZERO, ZERO


@rule(DeclareFirmDay)
def declare_firm_day(book: Book, command: DeclareFirmDay) -> Events:
    """Members are told after the window has shut, so the prices that they gave in it bind them."""
    chosen = [day for day in cds_part(book).contributions.firm_days if day.year == book.today.year]
    if not book.calendar.is_open(book.today) or _is_firm(book):
        raise Rejection(Code.WRONG_STATE, f"{book.today} is closed, or firm already", _CROSSING)
    if len(chosen) >= _FIRM_DAYS_A_YEAR:
        raise Rejection(
            Code.CAP_EXCEEDED, f"the year has had its {len(chosen)} firm days", _CROSSING
        )
    yield FirmDayDeclared(book.today, clause=_CROSSING)
    _, closes = book.rules.hours["contribution"]
    for currency, zone in book.rules.price_zones.items():
        if book.now > book.today_at(closes, zone):
            yield from _require_cross_trades(book, currency)


@rule(ReportCrossTrade)
def report_cross_trade(book: Book, command: ReportCrossTrade) -> Events:
    terms = cds_part(book).cross_trades.get(book.member(command.member).id, {}).get(command.cross)
    if terms is None:
        message = f"{command.member} has no cross trade {command.cross} still to execute"
        raise Rejection(Code.UNKNOWN_TRADE, message, _CROSSING)
    yield CrossTradeAdvanced(command.member, terms, "executed", command.reference, clause=_CROSSING)


@step
def miss_cross_trades(book: Book, subject: str) -> Events:
    for member in book.members.values():
        crosses = cds_part(book).cross_trades.get(member.id, {})
        for terms in [each for each in crosses.values() if each.due <= book.now]:
            yield CrossTradeAdvanced(member.id, terms, "missed", clause="CDS 5.18.7")


@rule(SetPriceParticipation)
def set_price_participation(book: Book, command: SetPriceParticipation) -> Events:
    if book.member(command.member).families is None:
        raise Rejection(Code.INVALID, "a general member always contributes", "CDS 5.18.1")
    yield PriceParticipationSet(command.member, command.participates, clause="CDS 5.18.1")


@rule(AppointPriceDelegate)
def appoint_price_delegate(book: Book, command: AppointPriceDelegate) -> Events:
    """The delegate also executes the cross trades, but a missed price counts against both."""
    member = book.member(command.member)
    if command.delegate:
        delegate = book.member(command.delegate)
        delegates = cds_part(book).price_delegates
        if delegate is member or delegates.get(delegate.id) or member.id in delegates.values():
            message = "a delegate is another member, and has no delegate of its own"
            raise Rejection(Code.INVALID, message, "CDS 5.18.1")
    yield PriceDelegateAppointed(member.id, command.delegate, clause="CDS 5.18.1")


def _today(book: Book) -> Contributions:
    known = cds_part(book).contributions
    return known if known.day == book.today else Contributions(book.today, {}, {}, known.firm_days)


@on(PricesRequired)
def _prices_required(book: Book, event: PricesRequired) -> None:
    cds_part(book).contributions = _today(book)
    if event.delegate:
        delegated = cds_part(book).contributions.delegated.setdefault(event.member, {})
        delegated.update(dict.fromkeys(event.products, event.delegate))
    else:
        cds_part(book).contributions.required.setdefault(event.member, []).extend(event.products)


@on(PriceDelegateAppointed)
def _price_delegate_appointed(book: Book, event: PriceDelegateAppointed) -> None:
    cds_part(book).price_delegates[event.member] = event.delegate


@on(PriceContributed)
def _price_contributed(book: Book, event: PriceContributed) -> None:
    cds_part(book).contributions.prices.setdefault(event.product, {})[event.member] = (
        event.bid,
        event.ask,
    )


@on(FirmDayDeclared)
def _firm_day_declared(book: Book, event: FirmDayDeclared) -> None:
    cds_part(book).contributions.firm_days.append(event.day)


@on(CrossTradeAdvanced)
def _cross_trade_advanced(book: Book, event: CrossTradeAdvanced) -> None:
    crosses = cds_part(book).cross_trades.setdefault(event.member, {})
    if event.status == "required":
        crosses[event.terms.cross] = event.terms
        book.set_timer(event.terms.due, "miss_cross_trades")
    else:
        del crosses[event.terms.cross]


@on(PriceParticipationSet)
def _price_participation_set(book: Book, event: PriceParticipationSet) -> None:
    cds_part(book).volunteers[event.member] = event.participates
