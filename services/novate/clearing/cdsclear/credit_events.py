"""Credit events: auction settlement, restructuring and re-couponing (CDS 3.18(a), 5.5(c), 5.15)."""

from collections.abc import Mapping
from datetime import date
from decimal import Decimal
from hashlib import sha256

from msgspec.structs import replace

from novate.clearing.cdsclear.cds import TRIGGERED
from novate.clearing.cdsclear.state import CORRECTABLE_FOR, Auctioned, cds_part, held_at_maturity
from novate.clearing.kernel.book import Book
from novate.clearing.kernel.calendar import DAY
from novate.clearing.kernel.engine import on, rule
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.state import open_trades
from novate.clearing.kernel.wiring import Events
from novate.clearing.reference.matching import plain, seniority_of
from novate.clearing.reference.models import inherit_prices, paid_out, refresh_scenarios
from novate.clearing.trading.compression import compress_by_election, election_of
from novate.clearing.trading.trades import (
    announce_pairs,
    apportion,
    counterparts,
    end_product,
    holders,
    replace_trades,
    take_out,
    trading_account,
)
from novate.clearing.trading.variation import exchange
from novate.risk.cds_dates import coupon_periods
from novate_events.credit import (
    CreditEvent,
    CreditEventDeclared,
    CreditEventSettled,
    DeclareCreditEvent,
    EntityRenamed,
    Recoupon,
    RenameEntity,
    SettleCreditEvent,
    TriggerRestructuring,
)
from novate_events.ids import member_of
from novate_events.money import ONE, ZERO, rounded
from novate_events.outcomes import Code
from novate_events.products import Departure, Product, ProductRegistered

_SINGLE_NAME = "cds_single_name"
_RANK_CODES = {"senior": "", "senior_non_preferred": "SNRLAC", "subordinated": "SUB"}
_CLAUSE = "CDS 3.18(a)"
_RESTRUCTURING = "CDS 5.5(c)"


@rule(DeclareCreditEvent)
def declare_credit_event(book: Book, command: DeclareCreditEvent) -> Events:
    """A restructuring compresses what it touches, and spins the name off its indices."""
    entity, indices = command.entity, _whole_series(book, command)
    require_determined(book, command.determined)
    for each in cds_part(book).credit_events.values():
        if plain(each.entity) != plain(entity):
            continue
        ranks = {each.seniority, command.seniority}
        if len(ranks) == 1 or None in ranks or each.weights.keys() & indices:
            raise Rejection(Code.ALREADY_EXISTS, f"a credit event on {entity} awaits its auction")
    names, indices = touched_by(book, command)
    is_restructuring = command.event == "restructuring"
    if is_restructuring:
        options = [p.product for p in book.products.values() if p.underlying in indices]
        for name, weight in indices.items():
            yield from _spin_off(book, book.products[name], command, weight)
        names, indices = _protecting(book, command), {}
        for name in names + options:
            for account in (book.accounts[each] for each in holders(book, name)):
                election = election_of(book, account)
                yield from compress_by_election(book, account, election, _RESTRUCTURING, name)
    weights = dict.fromkeys(names, ONE) | indices
    terms = CreditEvent(
        id=command.id,
        entity=entity,
        event=command.event,
        determined=command.determined,
        weights=weights,
        seniority=command.seniority,
    )
    yield CreditEventDeclared(terms, clause="CDS 5.16(a)")
    for name in names if is_restructuring else ():
        yield from announce_pairs(book, name, "restructuring", "CDS 5.16(a)")


def require_determined(book: Book, day: date) -> None:
    if book.require_near("determined", day) > book.today:
        raise Rejection(Code.INVALID, f"{day} has not come yet")


def touched_by(book: Book, command: DeclareCreditEvent) -> tuple[list[str], dict[str, Decimal]]:
    """The single names that an event applies to, and its weight in each index."""
    entity, indices = command.entity, _whole_series(book, command)
    others = [each for each in cds_part(book).credit_events.values() if each.id != command.id]
    for name, weight in indices.items():
        index, claimed = book.product(name), sum(each.weights.get(name, ZERO) for each in others)
        if index.family != "cds_index" or weight > index.factor - claimed:
            raise Rejection(Code.INVALID, f"{name} is no index with a weight of {weight} left")
        if any(plain(each.entity) == plain(entity) for each in index.departed):
            raise Rejection(Code.ALREADY_SETTLED, f"{entity} has left {name} already")
    names = _protecting(book, command)
    indices = {n: w for n, w in indices.items() if _applies(command, book.products[n])}
    if not names and not indices:
        rank = f"{command.seniority} " if command.seniority else ""
        message = f"no product gives {rank}protection on {entity} against {command.event}"
        raise Rejection(Code.UNKNOWN_PRODUCT, message)
    return names, indices


def within_reach(book: Book, event: DeclareCreditEvent) -> list[str]:
    """The single names and indices that an event could apply to, without its checks."""
    indices = (name for name in _whole_series(book, event) if _applies(event, book.products[name]))
    return [*_protecting(book, event), *indices]


def _applies(event: DeclareCreditEvent, product: Product) -> bool:
    """Whether a contract on the entity protects against this event."""
    return (
        product.maturity >= event.determined
        and (event.seniority is None or seniority_of(product) in (None, event.seniority))
        and not (event.event == "restructuring" and product.restructuring == "XR")
    )


def _protecting(book: Book, event: DeclareCreditEvent) -> list[str]:
    return [each.product for each in _single_names(book, event.entity) if _applies(event, each)]


def _whole_series(book: Book, event: DeclareCreditEvent) -> dict[str, Decimal]:
    """The weights as given, and the same in the other maturities, which hold the same names."""

    def series(index: Product) -> tuple[str, int | None, str | None]:
        return plain(index.entity or index.product), index.series, index.seniority

    given = {series(book.product(name)): weight for name, weight in event.indices.items()}
    others = {
        index.product: given[series(index)]
        for index in book.products.values()
        if index.family == "cds_index" and index.series and series(index) in given
        if index.maturity >= event.determined
        if all(plain(each.entity) != plain(event.entity) for each in index.departed)
    }
    return event.indices | {n: w for n, w in others.items() if n not in event.indices}


def _single_names(book: Book, entity: str) -> list[Product]:
    return [
        each
        for each in book.products.values()
        if each.family == _SINGLE_NAME and each.factor
        if plain(each.entity or each.product) == plain(entity)
    ]


def _single_name(book: Book, like: Product, entity: str, coupon: Decimal) -> Product:
    """The registered single name of these terms, or else a new one."""
    terms, rank = (like.currency, coupon, like.maturity), seniority_of(like) or "senior"
    for each in _single_names(book, entity):
        clauses = {each.restructuring, like.restructuring}
        is_alike = len(clauses) == 1 or (None in clauses and "XR" not in clauses)
        is_alike &= (each.currency, each.coupon, each.maturity) == terms
        if is_alike and seniority_of(each) == rank and each.eligible:
            return each
    stem = "".join(c for c in plain(entity).upper() if c.isascii())[:40]
    name = f"{stem or sha256(entity.encode()).hexdigest()[:12]}-{like.currency}"
    name = f"{name}-{(coupon * 10_000).normalize():f}BP-{like.maturity}"
    name = "-".join(filter(None, (name, _RANK_CODES[rank], like.restructuring)))
    while name in book.products:
        name += "+"
    single = Product(
        product=name,
        family=_SINGLE_NAME,
        currency=like.currency,
        coupon=coupon,
        maturity=like.maturity,
        margin_rate=like.margin_rate,
        entity=entity,
        recovery=like.recovery,
        seniority=like.seniority if rank == "senior" else rank,
        restructuring=like.restructuring,
    )
    return replace(single, reference_obligation=like.reference_obligation)


def _spin_off(book: Book, index: Product, event: DeclareCreditEvent, weight: Decimal) -> Events:
    """Each index trade lives on with a lower factor, beside a single name of that weight."""
    entity, ranked = event.entity, replace(index, seniority=index.seniority or event.seniority)
    single = _single_name(book, ranked, entity, index.coupon)
    yield ProductRegistered(single, clause="CDS 5.8(a)")
    yield from inherit_prices(book, single, index, "CDS 5.8(a)")
    leaving = weight * book.pricing.values.get(single.product, ZERO)
    yield from paid_out(book, index.product, leaving, "CDS 5.8(a)")
    yield from _reduce(book, index, Departure(entity, weight, single.product), ZERO)
    shares = _shares(book, index, weight)
    for name in holders(book, index.product):
        trades = open_trades(book.accounts[name], index.product)
        yield from replace_trades(
            book,
            name,
            trades,
            "restructured",
            clause="CDS 5.8(a)",
            into=lambda old: [(old.product, old.notional), (single.product, shares[old.trade])],
        )


def _shares(book: Book, product: Product, ratio: Decimal) -> Mapping[str, Decimal]:
    accounts = (book.accounts[name] for name in holders(book, product.product))
    trades = (trade for account in accounts for trade in open_trades(account, product.product))
    return apportion({trade.trade: trade.notional for trade in trades}, ratio, product.currency)


def _reduce(book: Book, product: Product, gone: Departure, loss: Decimal) -> Events:
    left = replace(
        product,
        factor=product.factor - gone.weight,
        losses=product.losses + gone.weight * loss,
        eligible=product.eligible and product.factor > gone.weight,
        departed=(*product.departed, gone),
        version=product.version and product.version + 1,
    )
    yield ProductRegistered(left, clause=_CLAUSE)
    yield from refresh_scenarios(book, left)


@rule(TriggerRestructuring)
def trigger_restructuring(book: Book, command: TriggerRestructuring) -> Events:
    """Either side may trigger. Its matched pairs are triggered with it, and await the auction."""
    terms, account = _pending(book, command.credit_event), trading_account(book, command.account)
    product = book.product(command.product)
    if terms.event != "restructuring" or product.product not in terms.weights:
        raise Rejection(Code.INVALID, f"{terms.id} is no restructuring of {product.product}")
    net = account.positions.get(product.product, ZERO)
    amount = rounded(command.notional or abs(net), product.currency)
    if not 0 < amount <= abs(net):
        message = f"{account.name} has {abs(net)} of {product.product} to trigger"
        raise Rejection(Code.UNKNOWN_TRADE, message, account=account.name)
    triggered = product.product + TRIGGERED
    if not (triggered in book.products and book.products[triggered].factor):
        twin = replace(product, product=triggered, eligible=False)
        yield ProductRegistered(twin, clause="CDS 5.8(a)")
        yield from inherit_prices(book, twin, product, "CDS 5.8(a)")
    for name, part in counterparts(
        book, product.product, account.name, amount.copy_sign(net)
    ).items():
        holder = book.accounts[name]
        yield from take_out(
            book,
            holder,
            product.product,
            part,
            reason="triggered",
            clause="CDS 5.15",
            into={triggered: part},
        )


@rule(SettleCreditEvent)
def settle_credit_event(book: Book, command: SettleCreditEvent) -> Events:
    """Sellers pay par less the final price. Buyers owe the coupon through the determination date.

    If a coupon has been paid in full since then, the difference goes back to them as a rebate.
    """
    terms, loss = _pending(book, command.credit_event), 1 - command.final_price / 100
    due = book.require_near("value_date", command.value_date or book.calendar.add(book.today, 1))
    if due < book.today:
        raise Rejection(Code.INVALID, f"the value date {due} has passed")
    weights = _settling(book, terms)
    yield CreditEventSettled(terms.id, command.final_price, due, clause=_CLAUSE)
    for name, weight in weights.items():
        product = book.products[name]
        unpaid = coupon_periods(book.today, product.maturity)
        paid_up_to = unpaid[0].start if unpaid else product.maturity + DAY
        days = (terms.determined + DAY - paid_up_to).days
        accrual = "accrued_coupon" if days > 0 else "accrual_rebate"
        accrued = product.coupon * days / 360
        for kind, rate in (("credit_event", -loss), (accrual, accrued)):
            owed = {account: net * weight * rate for account, net in protected(book, name).items()}
            yield from exchange(
                kind, product.currency, owed, due=due, clause=_CLAUSE, reference=name
            )
        if product.family != _SINGLE_NAME:
            yield from paid_out(book, name, weight * (loss - accrued), _CLAUSE)
        yield from _reduce(
            book, product, Departure(terms.entity, min(weight, product.factor)), loss
        )
        if not book.products[name].factor:
            yield from end_product(book, name, "credit_event", "CDS 5.8(a)")


def protected(book: Book, product: str) -> dict[str, Decimal]:
    """The positions that an auction settles: open, or matured since the event happened."""
    return holders(book, product) or held_at_maturity(book, product)


def _settling(book: Book, terms: CreditEvent) -> dict[str, Decimal]:
    """Of a restructuring, only the trades that have been triggered."""
    if terms.event != "restructuring":
        return terms.weights
    twins = (book.products.get(name + TRIGGERED) for name in terms.weights)
    return {twin.product: ONE for twin in twins if twin and twin.factor}


@rule(Recoupon)
def recoupon(book: Book, command: Recoupon) -> Events:
    """N1 = N (C - C2) / (C1 - C2) at the eligible coupon below, and the rest at the one above."""
    product, clause = book.product(command.product), "CDS 5.15"
    coupons, held = book.parameters.eligible_coupons, holders(book, product.product)
    below = max((each for each in coupons if each < product.coupon), default=None)
    above = min((each for each in coupons if each > product.coupon), default=None)
    if product.family != _SINGLE_NAME or product.coupon in coupons or None in (below, above):
        message = f"{product.product} is no single name with a coupon between two eligible ones"
        raise Rejection(Code.INVALID, message, clause)
    pending = (each.weights for each in cds_part(book).credit_events.values())
    if not held or any(product.product.removesuffix(TRIGGERED) in each for each in pending):
        raise Rejection(Code.WRONG_STATE, "it has no trades, or can still be triggered", clause)
    if silent := sorted({member_of(name) for name in held} - set(command.consents)):
        raise Rejection(Code.NOT_PERMITTED, f"{', '.join(silent)} have not consented", clause)
    heirs = []
    for coupon in (below or ZERO, above or ZERO):
        heirs.append(_single_name(book, product, product.entity or product.product, coupon))
        yield ProductRegistered(heirs[-1], clause=clause)
        yield from inherit_prices(book, heirs[-1], product, clause)
    first, second = heirs
    shares = _shares(
        book, product, (product.coupon - second.coupon) / (first.coupon - second.coupon)
    )
    for name in held:
        yield from replace_trades(
            book,
            name,
            open_trades(book.accounts[name], product.product),
            "recouponed",
            clause=clause,
            into=lambda old: [
                (first.product, shares[old.trade]),
                (second.product, old.notional - shares[old.trade]),
            ],
        )


@rule(RenameEntity)
def rename_entity(book: Book, command: RenameEntity) -> Events:
    products = _single_names(book, command.entity)
    if not products:
        raise Rejection(Code.UNKNOWN_PRODUCT, f"no single name refers to {command.entity}")
    yield EntityRenamed(command.entity, command.to, command.event, clause="CDS 5.16(a)")
    for product in products:
        yield ProductRegistered(replace(product, entity=command.to), clause="CDS 5.16(a)")


def _pending(book: Book, name: str) -> CreditEvent:
    if found := cds_part(book).credit_events.get(name):
        return found
    raise Rejection(Code.UNKNOWN_COMMAND, f"no credit event {name} awaits its auction")


@on(CreditEventDeclared)
def _declared(book: Book, event: CreditEventDeclared) -> None:
    cds_part(book).credit_events[event.terms.id] = event.terms


@on(EntityRenamed)
def _renamed(book: Book, event: EntityRenamed) -> None:
    """A correction finds an event's contracts anew, by the name that they have now."""
    pending = cds_part(book).credit_events
    for name, terms in pending.items():
        if plain(terms.entity) == plain(event.entity):
            pending[name] = replace(terms, entity=event.to)


@on(CreditEventSettled)
def _settled(book: Book, event: CreditEventSettled) -> None:
    part, oldest = cds_part(book), book.today - CORRECTABLE_FOR
    terms = part.credit_events.pop(event.credit_event)
    part.auctions = {name: each for name, each in part.auctions.items() if each.day >= oldest}
    weights = _settling(book, terms)
    part.auctions[terms.id] = Auctioned(
        terms=terms,
        final_price=event.final_price,
        day=book.today,
        seq=book.seq,
        weights=weights,
        positions={name: protected(book, name) for name in weights},
    )
