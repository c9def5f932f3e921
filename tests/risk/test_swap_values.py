"""A book's values: held against QuantLib's coupons and curves, and the same however it is cut."""

import math
from datetime import date, timedelta
from decimal import Decimal
from itertools import groupby
from random import Random

import pytest
import QuantLib as ql
from msgspec.structs import replace

import swap_book
from novate.risk.errors import ModelError
from novate.risk.rate_market import PILLARS, Market
from novate.risk.swaps import worth, worths
from novate_events.swaps import Adjustment, Fra, Leg, Swap
from swap_book import CURVES, FIXINGS, TODAY, book, market

CALENDARS = {
    "USGS": ql.Sofr().fixingCalendar(),
    "EUTA": ql.TARGET(),
    "GBLO": ql.UnitedKingdom(),
    "BRBD": ql.Brazil(),
}
BASES = {
    "ACT/360": ql.Actual360(),
    "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
    "1/1": ql.OneDayCounter(),
    "BUS/252": ql.Business252(ql.Brazil()),
}
qdate = ql.Date.from_date


class Peer:
    """QuantLib on the same market. `shifts` raise each curve's zero rates at the whole years."""

    def __init__(self):
        self.shifts, self.curves = {}, {}
        for name, points in CURVES.items():
            days = [qdate(TODAY), *(qdate(day) for day, _ in points)]
            factors = [1, *(math.exp(-rate * (day - TODAY).days / 365) for day, rate in points)]
            plain = ql.YieldTermStructureHandle(
                ql.DiscountCurve(days, factors, ql.Actual365Fixed())
            )
            self.shifts[name] = [ql.SimpleQuote(0) for _ in PILLARS]
            quotes = [ql.QuoteHandle(each) for each in self.shifts[name]]
            pillars = [qdate(TODAY) + round(365 * years) for years in PILLARS]
            shifted = ql.SpreadedLinearZeroInterpolatedTermStructure(plain, quotes, pillars)
            self.curves[name] = ql.YieldTermStructureHandle(shifted)
        self.sofr, self.euribor = (
            ql.Sofr(self.curves["USD"]),
            ql.Euribor3M(self.curves["EUR-EURIBOR"]),
        )
        for index, series in ((self.sofr, "USD-SOFR"), (self.euribor, "EUR-EURIBOR-3M")):
            for day, rate in FIXINGS[series].items():
                if index.isValidFixingDate(qdate(day)):
                    index.addFixing(qdate(day), float(rate))

    def value(self, contract):
        if isinstance(contract, Fra):
            flows = [self._fra(contract)]
        else:
            flows = [(day, -amount) for day, amount in self._flows(contract.pays)]
            flows += self._flows(contract.receives)
        discount = self.curves[contract.currency].discount
        return sum(amount * discount(day) for day, amount in flows if day > qdate(TODAY))

    def _fra(self, fra):
        start, end = qdate(fra.start), qdate(fra.end)
        years, fixes = (end - start) / 360, ql.TARGET().advance(start, -2, ql.Days)
        rate = self.curves["EUR-EURIBOR"].forwardRate(start, end, ql.Actual360(), ql.Simple).rate()
        rate = self.euribor.fixing(fixes) if fixes < qdate(TODAY) else rate
        amount = (rate - float(fra.rate)) * years
        return start, amount / (1 + rate * years) if fra.discounting == "ISDA" else amount

    def _flows(self, leg):
        calendar, basis, how = (
            CALENDARS[leg.adjust.centres[0]],
            BASES[leg.day_count],
            ql.ModifiedFollowing,
        )
        tenor = ql.Period(ql.Once) if leg.frequency == "1T" else ql.Period(leg.frequency)
        dates = ql.Schedule(
            qdate(leg.start),
            qdate(leg.end),
            tenor,
            calendar,
            how,
            how,
            ql.DateGeneration.Backward,
            False,
        )
        sizes, rate = [1.0, *(float(each.value) for each in leg.notionals)], float(leg.rate or 0)
        first, *_, last = dates.dates()
        if leg.inflation:
            return [(last, self._level(last) / self._level(first) - 1)]
        if leg.index == "BRL-CDI":
            return [(last, self._cdi(first, last) - 1)]
        if leg.day_count == "BUS/252":
            yearly = ql.InterestRate(rate, basis, ql.Compounded, ql.Annual)
            return [(last, yearly.compoundFactor(first, last) - 1)]
        if leg.day_count == "1/1":
            return [(last, (1 + rate) ** (len(dates) - 1) - 1)]
        if leg.index == "USD-SOFR":
            coupons = ql.OvernightLeg(
                sizes, dates, self.sofr, basis, how, [1], [rate], True, paymentLag=leg.payment_lag
            )
        elif leg.index:
            coupons = ql.IborLeg(sizes, dates, self.euribor, basis, how, spreads=[rate])
        else:
            coupons = ql.FixedRateLeg(dates, basis, sizes, [rate], how, paymentLag=leg.payment_lag)
        if leg.payment_frequency:
            return list(_compounded(leg, list(map(ql.as_coupon, coupons))))
        return [(each.date(), each.amount()) for each in coupons if each.date() > qdate(TODAY)]

    def _cdi(self, first, last):
        past = ql.Brazil().businessDayList(first, qdate(TODAY) - 1) if first < qdate(TODAY) else ()
        so_far = math.prod((1 + float(FIXINGS["BRL-CDI"][d.to_date()])) ** (1 / 252) for d in past)
        discount = self.curves["BRL"].discount
        return so_far * discount(max(first, qdate(TODAY))) / discount(last)

    def _level(self, day):
        """Two months' lag. An unpublished level is the last one, grown on the curve."""
        month, published = day - day.dayOfMonth() + 1, FIXINGS["GBP-RPI"]
        if level := published.get((month - ql.Period("2M")).to_date()):
            return float(level)
        base, curve = max(published), self.curves["GBP-RPI"]
        back = qdate(TODAY) - (qdate(base) + ql.Period("2M"))
        short = curve.zeroRate(qdate(TODAY) + 91, ql.Actual365Fixed(), ql.Continuous).rate()
        return float(published[base]) * math.exp(short * back / 365) / curve.discount(month)


def _compounded(leg, coupons):
    """ISDA's three ways (2006 Definitions, 6.3), on QuantLib's rates and fractions."""
    size = {"6M": 2, "12M": 4, "1T": len(coupons)}[leg.payment_frequency]
    spread = float(leg.rate or 0)
    for _, numbered in groupby(enumerate(coupons), lambda each: each[0] // size):
        together = [coupon for _, coupon in numbered]
        terms = [(each.rate() - spread, each.accrualPeriod()) for each in together]
        if leg.compounding == "straight":
            amount = math.prod(1 + (rate + spread) * years for rate, years in terms) - 1
        elif leg.compounding == "spread_exclusive":
            amount = math.prod(1 + rate * years for rate, years in terms) - 1
            amount += spread * sum(years for _, years in terms)
        else:
            amount = 0
            for rate, years in terms:
                amount += (rate + spread) * years + amount * rate * years
        yield together[-1].date(), amount


@pytest.fixture
def peer():
    settings = ql.Settings.instance()
    before, settings.evaluationDate = settings.evaluationDate, qdate(TODAY)
    found = Peer()
    yield found
    found.sofr.clearFixings()
    found.euribor.clearFixings()
    settings.evaluationDate = before


def valued(contracts, on=None):
    return worths([(contract, TODAY, 1.0) for contract in contracts], on or market())


@pytest.mark.parametrize("kind", swap_book.KINDS[:-1])
def test_values_are_quantlib_s(peer, kind):
    """To a cent in a hundred million."""
    random = Random(kind.__name__)
    contracts = [kind(random) for _ in range(30)]
    for contract, found in zip(contracts, valued(contracts), strict=True):
        assert found.value == pytest.approx(peer.value(contract), abs=1e-10), contract
        assert found.is_known


@pytest.mark.parametrize("kind", swap_book.KINDS[:-1])
def test_gains_are_what_quantlib_finds_by_moving_a_pillar(peer, kind):
    random = Random(kind.__name__)
    contracts = [kind(random) for _ in range(3)]
    for contract, found in zip(contracts, valued(contracts), strict=True):
        for curve, gains in found.gains.items():
            # QuantLib cannot put the pillars of under a year between two days.
            for pillar in range(3, len(PILLARS)):
                values = []
                for shift in (1e-6, -1e-6, 0):
                    peer.shifts[curve][pillar].setValue(shift)
                    values += [peer.value(contract)] if shift else []
                wanted = (values[0] - values[1]) * 50
                assert gains[pillar] == pytest.approx(wanted, rel=1e-5, abs=1e-11), contract


def test_a_value_is_the_same_to_the_last_bit_whatever_it_is_valued_with():
    contracts, shared = book(300), market()
    alone = {id(contract): worth(contract, shared, TODAY) for contract in contracts}
    for size in (2, 17, 300):
        Random(size).shuffle(contracts)
        fresh = market()
        for start in range(0, len(contracts), size):
            some = contracts[start : start + size]
            assert valued(some, fresh) == [alone[id(contract)] for contract in some]


def test_a_missing_curve_or_fixing_touches_only_the_swaps_that_need_it():
    random = Random(0)
    swaps = [swap_book.overnight(random) for _ in range(20)]
    legs = {"index": "CHF-SARON"}
    swiss = replace(swaps[0], currency="CHF", receives=replace(swaps[0].receives, **legs))
    gap = TODAY - timedelta(105)
    fixings = {
        "USD-SOFR": {d: rate for d, rate in FIXINGS["USD-SOFR"].items() if d != gap + timedelta(1)}
    }
    error, *found = valued([swiss, *swaps], market(fixings))
    assert isinstance(error, ModelError) and "no curve for CHF" in str(error)
    known = [swap.pays.start > gap + timedelta(1) for swap in swaps]
    assert [each.is_known for each in found] == known
    assert set(known) == {True, False}


@pytest.mark.parametrize(
    "start", [date(2025, 6, 19), date(2025, 6, 21)], ids=["holiday", "weekend"]
)
def test_on_its_eve_a_period_that_starts_on_a_closed_day_grows_from_that_day(start):
    """Compounded on the curve that discounts it, a leg is worth D(start) - D(end)."""
    eve, end = start - timedelta(1), date(2026, 6, 22)
    points = [(eve + timedelta(30), 0.02), (end, 0.05)]
    fixed = Leg(start, end, "1T", "ACT/360", Adjustment(centres=("USNY",)), rate=Decimal(0))
    swap = Swap("USD", fixed, replace(fixed, index="USD-SOFR", rate=None))
    found = worth(swap, Market(eve, {"USD": points}.get, FIXINGS, swap_book.HOLIDAYS), eve)
    wanted = math.exp(-0.02 / 365) - math.exp(-0.05 * (end - eve).days / 365)
    assert found.value == pytest.approx(wanted, abs=1e-10)
