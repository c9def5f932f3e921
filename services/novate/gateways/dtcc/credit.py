"""DTCC's public credit files: index trades, the commands that clear them, and closing quotes."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from datetime import date, datetime, timedelta
from decimal import Decimal
from functools import cache
from statistics import median_low
from typing import NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from novate.clearing.kernel.calendar import add_months
from novate.gateways.dtcc.dissemination import (
    Dissemination,
    Hours,
    Report,
    SkippedError,
    parties,
    tables_in,
)
from novate.gateways.formats.options import Options
from novate.gateways.formats.sources import FilePath
from novate.gateways.formats.tables import Table
from novate.gateways.market.indices import Index, index_named
from novate_events.base import Command
from novate_events.marks import SetQuote
from novate_events.money import ONE, ZERO, exact, to_places
from novate_events.products import RegisterProduct
from novate_events.trades import SubmitTrade

_NAMES = ("UPI Underlier Name", "Underlier ID-Leg 1", "Underlying Asset Name")
_CLOSING_TRADES = 5
_LOWEST_PRICE, _HIGHEST_PRICE = 70, 125
_BASIS_POINTS = "4"
# Protection starts on the day after the trade, and some reporters give the day of the upfront.
_LATEST_START = timedelta(days=7)
_UPFRONT_TOLERANCE = Decimal("0.02")

_hours = cache(Hours)


class DtccTrade(Struct, frozen=True):
    """A new index trade meant for clearing, under DTCC's dissemination identifier.

    `product` registers what was traded. `at` is in UTC, and may be outside clearing hours. The
    buyer pays `upfront`. An index is quoted by `spread` (a fraction) or by clean `price` per 100.
    """

    id: str
    at: datetime
    product: RegisterProduct
    notional: Decimal
    capped: bool = False
    upfront: Decimal | None = None
    spread: Decimal | None = None
    price: Decimal | None = None

    @property
    def quote(self) -> Decimal | None:
        return self.spread or self.price


class DtccFile(NamedTuple):
    """Trades in order of time. Each of the file's `rows` is a trade or is counted in `skipped`."""

    rows: int
    trades: list[DtccTrade]
    skipped: dict[str, int]


def read_dtcc(path: FilePath, options: Options | None = None) -> DtccFile:
    """A credit file as DTCC publishes it, zipped or not."""
    options = options or Options()
    files = [credit_trades(table, options) for table in tables_in([path], options)]
    return DtccFile(
        sum(file.rows for file in files),
        sorted((trade for file in files for trade in file.trades), key=lambda trade: trade.at),
        dict(sum((Counter(file.skipped) for file in files), Counter[str]())),
    )


def credit_trades(table: Table, options: Options) -> DtccFile:
    file = Dissemination(table, options, "CR")
    by_product: dict[str, list[DtccTrade]] = defaultdict(list)
    with exact():
        for report in (reports := file.reports()):
            try:
                trade = _trade(file, report)
            except SkippedError as reason:
                file.skipped[str(reason)] += 1
            else:
                by_product[trade.product.product].append(trade)
        trades = [trade for same in by_product.values() for trade in _reconciled(file, same)]
    file.tell_unread(reports)
    trades.sort(key=lambda trade: (trade.at, trade.id))
    return DtccFile(len(table.rows), trades, dict(sorted(file.skipped.items())))


def trade_commands(
    trades: Iterable[DtccTrade], accounts: Sequence[str], seed: int = 0, rulebook: str = "cdsclear"
) -> list[Command]:
    """`submit_trade` for each trade in order of time, after `register_product` for its first.

    The seed draws the parties from `accounts`. Outside clearing hours a trade waits for the next
    opening.
    """
    commands: list[Command] = []
    registered = set()
    for trade in sorted(trades, key=lambda trade: trade.at):
        at, name = _hours(rulebook).next_open(trade.at), trade.product.product
        if name not in registered:
            registered.add(name)
            commands.append(replace(trade.product, id=f"dtcc-{trade.id}-product", at=at))
        buyer, seller = parties(trade.id, accounts, seed)
        commands.append(
            SubmitTrade(
                buyer=buyer,
                seller=seller,
                notional=trade.notional,
                product=name,
                contract=None,
                upfront=trade.upfront or ZERO,
                id=f"dtcc-{trade.id}",
                at=at,
            )
        )
    return commands


def closing_quotes(trades: Iterable[DtccTrade], rulebook: str = "cdsclear") -> list[SetQuote]:
    """For each product and day, the median quote of its last five trades before the close.

    They are timed a second before the close, in order of time. A product with no quoted trade
    by then gets none.
    """
    hours = _hours(rulebook)
    quoted: dict[tuple[date, str], list[DtccTrade]] = defaultdict(list)
    for trade in sorted(trades, key=lambda trade: trade.at):
        day = hours.calendar.day_of(trade.at)
        if trade.quote and hours.calendar.is_open(day) and trade.at < hours.close(day):
            quoted[day, trade.product.product].append(trade)
    quotes = []
    for (day, product), same in sorted(quoted.items()):
        last = sorted(same[-_CLOSING_TRADES:], key=lambda trade: trade.quote or ZERO)
        middle, at = last[(len(last) - 1) // 2], hours.close(day) - timedelta(seconds=1)
        name = f"dtcc-{day}-{product}"
        quotes.append(SetQuote(product, middle.spread, middle.price, observed=day, id=name, at=at))
    return quotes


def _trade(file: Dissemination, report: Report) -> DtccTrade:
    """A row as it stands: its upfront has no sign yet, and its quote is unchecked."""
    row = report.row
    if any(file.text(row, name) for name in ("Strike Price", "Option Premium Amount")):
        raise SkippedError("option, whose index the file does not name")
    described = f"{file.text(row, 'Product name')} {file.text(row, 'UPI FISN')}"
    if any(word in described for word in ("TRANCHE", "TRNCH", "SWAPTION", "SWT")):
        raise SkippedError("tranche or option")
    index = next(filter(None, (index_named(file.text(row, name)) for name in _NAMES)), None)
    if index is None:
        raise SkippedError("not a known index")
    maturity = file.day(row, "Expiration Date")
    if maturity is None or maturity <= report.at.date():
        raise SkippedError("no maturity ahead")
    if report.currency != index.currency or not _is_standard(file, report, index):
        raise SkippedError("not the index's currency or coupon")
    _require_standard(file, report)
    factor = file.number(row, "Index factor") or ONE
    if not Decimal("0.01") <= factor <= 1:
        file.leave_out("an index factor out of bounds", report.id)
        factor = ONE
    factor = to_places(factor, 5).normalize()
    product = RegisterProduct(
        product=f"{index.name}-{maturity}",
        family="cds_index",
        currency=index.currency,
        coupon=index.coupon,
        maturity=maturity,
        margin_rate=index.margin_rate,
        entity=index.name,
        recovery=index.recovery,
        factor=factor,
        id=f"dtcc-{report.id}-product",
    )
    level = file.number(row, "Spread-Leg 1") or file.number(row, "Price") or ZERO
    spread = price = None
    if index.by_price:
        price = _price(level)
    else:
        in_points = file.text(row, "Spread notation-Leg 1") == _BASIS_POINTS or level >= 1
        level = level.scaleb(-4) if in_points else level
        spread = (to_places(level, 10).normalize() or None) if 0 < level < 1 else None
    if level and not (spread or price):
        file.leave_out("a quote that is no spread or price", report.id)
    return DtccTrade(
        id=report.id,
        at=report.at,
        product=product,
        notional=report.notional,
        capped=report.capped,
        upfront=file.upfront(report),
        spread=spread,
        price=price,
    )


def _require_standard(file: Dissemination, report: Report) -> None:
    effective = file.day(report.row, "Effective Date")
    if effective and effective > report.at.date() + _LATEST_START:
        raise SkippedError("forward start")
    if file.text(report.row, "Settlement currency-Leg 1") not in ("", report.currency):
        raise SkippedError("settles in another currency")
    if file.text(report.row, "Custom basket indicator") == "TRUE":
        raise SkippedError("custom basket")


def _is_standard(file: Dissemination, report: Report, index: Index) -> bool:
    """Coupons come as fractions, percentages or basis points, or are left out."""
    coupon = file.number(report.row, "Fixed rate-Leg 1")
    return not coupon or coupon in (index.coupon, index.coupon * 100, index.coupon * 10_000)


def _price(level: Decimal) -> Decimal | None:
    """Reporters write 106.31 as that, as 1.0631 or as 0.010631, whatever notation they state."""
    scaled = (level.scaleb(power) for power in (0, 2, 4))
    return next((to_places(p, 6) for p in scaled if _LOWEST_PRICE <= p <= _HIGHEST_PRICE), None)


def _reconciled(file: Dissemination, trades: list[DtccTrade]) -> Iterable[DtccTrade]:
    """One product's trades with its usual factor, no stray quotes, and signed upfronts."""
    [(factor, _)] = Counter(trade.product.factor for trade in trades).most_common(1)
    product = replace(trades[0].product, factor=factor)
    quotes = [trade.quote for trade in trades if trade.quote]
    usual = median_low(quotes) if quotes else None
    by_price = any(trade.price for trade in trades)
    band = Decimal("0.05") if by_price else Decimal("0.5")
    for trade in trades:
        if trade.product.factor != factor:
            file.leave_out("an index factor that is not the day's usual one", trade.id)
        if usual and trade.quote and abs(trade.quote / usual - 1) > band:
            file.leave_out("a quote far from the day's others", trade.id)
            trade = replace(trade, spread=None, price=None)
        upfront, level = None, trade.quote or usual
        if trade.upfront and level:
            expected = rough_upfront(product, trade.at.date(), level, by_price)
            upfront = trade.upfront.copy_sign(expected)
            if abs(upfront / trade.notional - expected) > _UPFRONT_TOLERANCE:
                file.leave_out("an upfront far from what the quote implies", trade.id)
                upfront = None
        elif trade.upfront:
            file.leave_out("an upfront with no quote to tell who pays it", trade.id)
        yield replace(trade, product=product, upfront=upfront)


def rough_upfront(product: RegisterProduct, day: date, level: Decimal, by_price: bool) -> Decimal:
    """What the buyer pays per unit, closely enough to tell the sign and a wrong figure."""
    last_coupon = add_months(date(day.year, day.month, 20), -(day.month % 3))
    if last_coupon > day:
        last_coupon = add_months(last_coupon, -3)
    coupon, maturity = product.coupon or ZERO, product.maturity or day
    accrued = coupon * ((day - last_coupon).days + 1) / 360
    if by_price:
        return (1 - level / 100 - accrued) * product.factor
    years = Decimal((maturity - day).days) / 360
    decay = Decimal("0.03") + level / (1 - product.recovery)
    annuity = (1 - (-decay * years).exp()) / decay
    return ((level - coupon) * annuity - accrued) * product.factor
