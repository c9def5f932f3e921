"""Which collateral is eligible, and what it is worth (CDS 3.1, 3.5, 3.9 and the haircut notice)."""

from collections.abc import Mapping
from decimal import Decimal

from msgspec.structs import replace

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.calendar import add_months
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.state import Account, Parcel, parcel_of
from novate.clearing.reference.membership import is_fcm_client_money
from novate_events.collateral import Valuation
from novate_events.ids import BUFFER, UNALLOCATED, group_of, is_currency, member_of
from novate_events.market import Price, Security
from novate_events.money import ONE, ZERO, rounded_down
from novate_events.outcomes import Code
from novate_events.rulebook import HaircutNotice


def notice_in_force(book: Book) -> HaircutNotice | None:
    for notice in reversed(book.notices):
        if notice.effective <= book.today:
            return notice
    return None


def require_acceptable(book: Book, account: Account, parcel: Parcel) -> None:
    """Refuse an asset that may not come into this account."""
    asset, method, amount = parcel
    if account.structure == BUFFER and asset != book.base and book.provides("cash_buffer"):
        raise Rejection(Code.INELIGIBLE, f"a client buffer holds only {book.base} cash", "CDS 3.1")
    _haircuts(book, account, asset, method)
    notice = notice_in_force(book)
    if is_currency(asset) or notice is None:
        return
    security = book.security(asset)
    if is_fcm_client_money(book, account.name) and book.provides("client_bills"):
        if security.issuer != "US" or "bill" not in security.features:
            raise Rejection(Code.INELIGIBLE, "an FCM's clients may use only US bills", "CDS 3.4(e)")
    elif account.structure == UNALLOCATED and book.provides("named_securities"):
        raise Rejection(Code.INELIGIBLE, "securities must name their client", "CDS 3.10.1(b)")
    if (
        method == "triparty"
        and group_of(account.name) != "house"
        and book.provides("house_triparty")
    ):
        raise Rejection(Code.INELIGIBLE, "triparty is not open to clients", notice.name)
    least = notice.currencies[security.currency].min_nominal
    if amount < least and method != "triparty":
        raise Rejection(
            Code.INELIGIBLE,
            f"the least nominal in {security.currency} is {least}",
            notice.name,
            minimum=least,
        )
    _require_room(book, account, security, value(book, account, parcel).value)


def _require_room(book: Book, account: Account, security: Security, added: Decimal) -> None:
    for subject in (security.isin, security.issuer):
        limit = book.market.concentration_limits.get(subject)
        if limit is None:
            continue
        held = [h.parcel for h in account.holdings.values()]
        due = [
            parcel_of(each.terms)
            for each in book.instructions.values()
            if each.account == account.name and each.terms.direction == "lodgement"
        ]
        total = added + sum(
            value(book, account, parcel).value
            for parcel in held + due
            if subject in _subjects(book, parcel.asset)
        )
        if total > limit:
            raise Rejection(
                Code.CONCENTRATION,
                f"{account.name} would draw {total} from {subject}; the limit is {limit}",
                "CDS 3.9",
                account=account.name,
                total=total,
                limit=limit,
            )


def value_holdings(
    book: Book, account: Account, without: Mapping[str, Decimal] = {}
) -> list[Valuation]:
    """Value each holding, less any quantity named. What exceeds a limit counts for nothing."""
    room, valuations = dict(book.market.concentration_limits), []
    for name, holding in sorted(account.holdings.items()):
        held = max(ZERO, holding.quantity - without[name]) if name in without else holding.quantity
        valuation = value(book, account, Parcel(holding.asset, holding.method, held))
        valuations.append(_within(book, room, valuation) if room else valuation)
    return valuations


def _within(book: Book, room: dict[str, Decimal], valuation: Valuation) -> Valuation:
    """Cut a value down to the room that its limits have left, and take it out of that room."""
    limited = [subject for subject in _subjects(book, valuation.asset) if subject in room]
    counted = min([valuation.value, *(room[subject] for subject in limited)])
    for subject in limited:
        room[subject] -= counted
    if counted < valuation.value:
        return replace(valuation, value=counted, flags=(*valuation.flags, "concentrated"))
    return valuation


def value(book: Book, account: Account, parcel: Parcel) -> Valuation:
    """Quantity x price/100 x (1 - haircut) x (1 - FX haircut) / FX rate, rounded down once."""
    asset, method, quantity = parcel
    if _is_suspended(book, asset):
        return Valuation(asset, method, quantity, flags=("suspended",))
    if asset == book.base:
        worth = rounded_down(quantity, asset)
        return Valuation(asset, method, quantity, value=worth, fx_rate=ONE)
    try:
        haircut, fx_haircut = _haircuts(book, account, asset, method)
    except Rejection:
        return Valuation(asset, method, quantity, flags=("ineligible",))
    currency = asset if is_currency(asset) else book.security(asset).currency
    quotes = book.market.prices
    fx = Price(currency, ONE, book.today) if currency == book.base else quotes.get(currency)
    quote = Price(asset, Decimal(100), book.today) if is_currency(asset) else quotes.get(asset)
    if fx is None or quote is None:
        return Valuation(
            asset=asset,
            method=method,
            quantity=quantity,
            value=ZERO,
            price=None,
            fx_rate=None,
            haircut=haircut,
            fx_haircut=fx_haircut,
            flags=("missing_price",),
        )
    oldest = book.calendar.add(book.today, -book.parameters.price_max_age_days)
    flags = ("stale_price",) if min(fx.observed, quote.observed) < oldest else ()
    worth = quantity * quote.price * (1 - haircut) * (1 - fx_haircut) / (100 * fx.price)
    price = None if is_currency(asset) else quote.price
    worth = rounded_down(worth, book.base)
    return Valuation(
        asset=asset,
        method=method,
        quantity=quantity,
        value=worth,
        price=price,
        fx_rate=fx.price,
        haircut=haircut,
        fx_haircut=fx_haircut,
        flags=flags,
    )


def _haircuts(book: Book, account: Account, asset: str, method: str) -> tuple[Decimal, Decimal]:
    """The haircut and the FX haircut of an eligible asset."""
    if asset == book.base:
        return ZERO, ZERO
    if is_currency(asset) and asset not in book.parameters.eligible_currencies:
        raise Rejection(Code.INELIGIBLE, f"{asset} is not an eligible currency", "CDS 3.5")
    notice = notice_in_force(book)
    if notice is None:
        raise Rejection(
            Code.INELIGIBLE, f"no haircut notice is in force on {book.today}", "CDS 3.9"
        )
    currency, haircut = asset, ZERO
    if not is_currency(asset):
        security = book.security(asset)
        if security.issuer in book.members[member_of(account.name)].affiliates:
            raise Rejection(Code.INELIGIBLE, f"{asset} is self-issued or an affiliate's", "CDS 3.9")
        if _is_suspended(book, asset):
            raise Rejection(Code.INELIGIBLE, f"{asset} is suspended", "CDS 3.9(c)")
        added = sum(book.market.additional_haircuts.get(s, 0) for s in _subjects(book, asset))
        currency = security.currency
        haircut = min(ONE, _bond_haircut(book, notice, security, method) + added)
    if currency not in notice.currencies:
        raise Rejection(Code.INELIGIBLE, f"there is no FX haircut for {currency}", notice.name)
    return haircut, notice.currencies[currency].haircut


def _bond_haircut(book: Book, notice: HaircutNotice, bond: Security, method: str) -> Decimal:
    def refused(reason: str) -> Rejection:
        return Rejection(Code.INELIGIBLE, f"{bond.isin} is not eligible: {reason}", notice.name)

    terms, features = notice.issuers.get(bond.issuer), set(bond.features)
    if terms is None:
        raise refused(f"its issuer, {bond.issuer}, is not on the list")
    if not bond.coupon and not features & {"bill", "floating"}:
        features.add("zero_coupon")
    if excluded := sorted(features.intersection(notice.excluded)):
        raise refused(f"it is {excluded[0].replace('_', ' ')}")
    if bond.currency not in terms.currencies or bond.currency not in notice.currencies:
        raise refused(f"it is in {bond.currency}, not its issuer's own currency")
    least = notice.currencies[bond.currency].min_outstanding
    if bond.outstanding <= least:
        raise refused(f"{bond.outstanding} is outstanding, and more than {least} must be")
    if bond.maturity < book.calendar.add(book.today, terms.min_business_days):
        raise refused(f"it matures in less than {terms.min_business_days} business days")
    if bond.maturity > add_months(book.today, 12 * terms.max_years):
        raise refused(f"it matures in more than {terms.max_years} years")
    quote = book.market.prices.get(bond.isin)
    if quote and quote.duration is not None and method != "triparty" and "floating" not in features:
        fits = [quote.duration * 12 <= edge for edge in notice.buckets]
    else:
        fits = [bond.maturity <= add_months(book.today, edge) for edge in notice.buckets]
    column = terms.inflation_linked if "inflation_linked" in features else terms.conventional
    haircut = column[fits.index(True)] if column and True in fits else None
    if haircut is None:
        raise refused("the notice has no haircut for its kind and term")
    return haircut


def _is_suspended(book: Book, asset: str) -> bool:
    return asset in book.market.suspended and book.market.suspended[asset] <= book.today


def _subjects(book: Book, asset: str) -> tuple[str, ...]:
    """The names under which limits and additional haircuts reach an asset."""
    return () if is_currency(asset) else (asset, book.security(asset).issuer)
