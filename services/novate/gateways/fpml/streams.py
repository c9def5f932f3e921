"""A swap's stream as a leg. A term is taken only if the leg then means just what it says."""

from datetime import date
from decimal import Decimal
from typing import Any

from novate.gateways.formats.markup import Node
from novate.gateways.fpml.reading import Reading
from novate.risk.rate_indices import index_named
from novate_events.money import MAX_RATE_DECIMALS, to_places
from novate_events.swaps import TERM, in_months

Fields = dict[str, Any]
CALCULATION = "calculationPeriodAmount/calculation"
NOTIONAL = f"{CALCULATION}/notionalSchedule/notionalStepSchedule"
KNOWN_AMOUNT = "calculationPeriodAmount/knownAmountSchedule"

_COMPOUNDING = {
    "None": None, "Flat": "flat", "Straight": "straight", "SpreadExclusive": "spread_exclusive",
}  # fmt: skip
_STUBS = {
    "ShortInitial": None, "LongInitial": "long_initial",
    "ShortFinal": "short_final", "LongFinal": "long_final",
}  # fmt: skip
_LONGEST_LAG = 10


def leg(r: Reading, stream: Node, notional: Decimal) -> Fields:
    """`notional` is the trade's, of which the leg's own notionals are multiples."""
    fields = _periods(r, stream.one("calculationPeriodDates"))
    fields |= _payments(r, stream.one("paymentDates"))
    if known := stream.find(KNOWN_AMOUNT):
        # A stated amount is that part of the notional, whatever the period's length.
        r.take(known, "currency")
        rate, steps = _schedule(r, known, notional)
        fields |= {"rate": rate, "rates": steps, "day_count": "1/1"}
    else:
        fields |= _calculation(r, stream.one(CALCULATION))
        first, steps = _schedule(r, stream.one(NOTIONAL), notional)
        r.take(stream, f"{NOTIONAL}/currency")
        fields["notionals"] = [{"date": fields["start"], "value": first}] * (first != 1) + steps
    if resets := stream.find("resetDates"):
        fields |= _resets(r, resets, fields)
    if stubs := stream.find("stubCalculationPeriodAmount"):
        fields |= _stubs(r, stubs, fields)
    if stream.text("cashflows/cashflowsMatchParameters") in ("true", "1"):
        r.take(stream, "cashflows")
    if exchanges := stream.find("principalExchanges"):
        for each in exchanges.each("*"):
            if each.text() in ("false", "0"):
                r.take(each)
    if future := stream.find(f"{CALCULATION}/futureValueNotional"):
        _future_value(r, future, fields, notional)
    return {name: value for name, value in fields.items() if value is not None}


def _periods(r: Reading, dates: Node) -> Fields:
    frequency = dates.one("calculationPeriodFrequency")
    fields: Fields = {
        "frequency": r.period(frequency),
        "roll": r.text(frequency, "rollConvention"),
        "adjust": r.adjustment(dates.one("calculationPeriodDatesAdjustments")),
        "first_regular": r.day(dates, "firstRegularPeriodStartDate"),
        "last_regular": r.day(dates, "lastRegularPeriodEndDate"),
    }
    for name, which in (("start", "Effective"), ("end", "Termination")):
        written = dates.one(f"{which.lower()}Date", f"relative{which}Date")
        fields[name], fields[f"adjust_{name}"] = _boundary(r, written)
    stated = fields["first_regular"] or fields["last_regular"]
    if stated or dates.text("stubPeriodType") in _STUBS:
        fields["stub"] = None if stated else _STUBS[dates.text("stubPeriodType")]
        r.take(dates, "stubPeriodType")
    return fields


def _boundary(r: Reading, written: Node) -> tuple[date, Fields]:
    """The first or the last day of a stream, unadjusted, and how it moves off a holiday."""
    r.take(written, "adjustedDate")
    if not written.name.startswith("relative"):
        return r.one(written, "unadjustedDate").day(), r.adjustment(written.one("dateAdjustments"))
    if further := written.find("relativeDateAdjustments"):
        return r.relative(written), r.adjustment(further)
    if written.name == "relativeEffectiveDate":
        return r.relative(written), {"convention": "NONE", "centres": []}
    return r.relative(written, adjust=False), r.adjustment(written)


def _payments(r: Reading, dates: Node) -> Fields:
    r.take(dates, "calculationPeriodDatesReference")
    if dates.text("payRelativeTo") == "CalculationPeriodEndDate":
        r.take(dates, "payRelativeTo")
    frequency = r.period(dates.one("paymentFrequency"))
    # They repeat the stubs' dates, unless several periods are paid together.
    for own, usual in (
        ("firstPaymentDate", "firstRegularPeriodStartDate"),
        ("lastRegularPaymentDate", "lastRegularPeriodEndDate"),
    ):
        if dates.text(own) == dates.text(f"../calculationPeriodDates/{usual}"):
            r.take(dates, own)
    offset = dates.find("paymentDaysOffset")
    return {
        "payment_frequency": frequency,
        "adjust_payment": r.adjustment(dates.one("paymentDatesAdjustments")),
        "payment_lag": offset and lag(r, offset, 1),
    }


def lag(r: Reading, offset: Node, sign: int) -> int:
    """A number of business days in one direction. Any other offset is left, and counts as none."""
    days = sign * r.count(offset)
    is_business = (offset.text("period"), offset.text("dayType")) == ("D", "Business")
    if days and not (is_business and 0 < days <= _LONGEST_LAG):
        return 0
    r.take(offset, "periodMultiplier", "period", "dayType")
    return days


def fixing(r: Reading, offset: Node, open_in: list[str]) -> Fields:
    """`open_in` are the centres in which the reset date is sure to be a business day."""
    days, centres = lag(r, offset, -1), r.centres(offset)
    r.take(offset, "dateRelativeTo", "adjustedDate")
    is_moved_on = offset.text("businessDayConvention") not in ("NONE", "PRECEDING")
    if days or not is_moved_on or set(centres) <= set(open_in):
        r.take(offset, "businessDayConvention")
    return {"fixing_lag": days, "fixing_centres": centres}


def _calculation(r: Reading, node: Node) -> Fields:
    fields: Fields = {"day_count": r.one(node, "dayCountFraction").text()}
    if (method := node.text("compoundingMethod")) in _COMPOUNDING:
        r.take(node, "compoundingMethod")
        fields["compounding"] = _COMPOUNDING[method]
    rate = node.one("fixedRateSchedule", "floatingRateCalculation", "inflationRateCalculation")
    if rate.name == "fixedRateSchedule":
        fields["rate"], fields["rates"] = _schedule(r, rate)
        return fields
    fields["index"] = r.one(rate, "floatingRateIndex").text()
    if tenor := rate.find("indexTenor"):
        fields["tenor"] = r.period(tenor)
    if spread := rate.find("spreadSchedule"):
        fields["rate"], fields["rates"] = _schedule(r, spread)
    fields["initial_rate"] = r.number(rate, "initialRate")
    if rate.text("negativeInterestRateTreatment") == "NegativeInterestRateMethod":
        r.take(rate, "negativeInterestRateTreatment")
    if rate.name == "inflationRateCalculation":
        fields["inflation"] = _inflation(r, rate)
    return fields


def _inflation(r: Reading, rate: Node) -> Fields:
    r.take(rate, "mainPublication")
    bond = r.product.find("additionalTerms/bondReference/bond/instrumentId")
    if bond:
        r.take(bond)
    return {
        "lag": r.period(rate.one("inflationLag")),
        "interpolation": r.text(rate, "interpolationMethod"),
        "source": r.text(rate, "indexSource"),
        "initial_level": r.number(rate, "initialIndexLevel"),
        "fallback_bond": r.text(rate, "fallbackBondApplicable") in ("true", "1"),
        "floor": r.number(rate, "floorRateSchedule/initialValue"),
        "bond": bond and bond.text(),
    }


def _schedule(r: Reading, node: Node, per: Decimal | None = None) -> tuple[Decimal, list[Fields]]:
    """A first value and its steps. Amounts are given `per` unit of notional."""

    def value(holder: Node, name: str) -> Decimal:
        figure = r.one(holder, name).number()
        if per is None:
            return figure
        if name == "initialValue" and abs(figure - per) < Decimal("0.005"):
            return Decimal(1)
        return to_places(figure / per, MAX_RATE_DECIMALS).normalize() + 0

    steps = [
        {"date": r.one(step, "stepDate").day(), "value": value(step, "stepValue")}
        for step in node.each("step")
    ]
    return value(node, "initialValue"), steps


def _resets(r: Reading, resets: Node, leg: Fields) -> Fields:
    """An overnight rate is compounded day by day, so its reset date says nothing of the amount."""
    index = index_named(leg.get("index") or "")
    is_overnight = index is not None and not index.tenor
    r.take(resets, "calculationPeriodDatesReference")
    every, moved = resets.one("resetFrequency"), resets.one("resetDatesAdjustments")
    usual = [in_months(leg["frequency"]), *["1D"] * is_overnight]
    if in_months(r.period(every)) not in usual:
        r.give_back(every)
    if r.adjustment(moved) != leg["adjust"] and not is_overnight:
        r.give_back(moved)
    offset, anchor = resets.one("fixingDates"), resets.text("resetRelativeTo")
    if anchor in ("CalculationPeriodStartDate", "CalculationPeriodEndDate"):
        r.take(resets, "resetRelativeTo")
    fields = fixing(r, offset, leg["adjust"]["centres"])
    if is_overnight:
        r.take(offset, "businessDayConvention")
    fields["in_arrears"] = anchor == "CalculationPeriodEndDate" and not is_overnight
    return fields


def _stubs(r: Reading, stubs: Node, leg: Fields) -> Fields:
    """A stub's own tenors of the leg's index, or the rate agreed for the first (FCM 2.1.9(h))."""
    r.take(stubs, "calculationPeriodDatesReference")
    fields: Fields = {}
    for name, path in (("first_stub", "initialStub"), ("last_stub", "finalStub")):
        rates = list(stubs.each(f"{path}/floatingRate"))
        if rates and all(each.text("floatingRateIndex") == leg.get("index") for each in rates):
            r.take(stubs, f"{path}/floatingRate/floatingRateIndex")
            tenors = stubs.each(f"{path}/floatingRate/indexTenor")
            fields[name] = [r.period(tenor) for tenor in tenors]
    is_plain = leg.get("index") and not leg.get("rate") and leg.get("initial_rate") is None
    if is_plain and stubs.find("initialStub/stubRate"):
        fields["initial_rate"] = r.number(stubs, "initialStub/stubRate")
    return fields


def _future_value(r: Reading, future: Node, leg: Fields, notional: Decimal) -> None:
    """A Brazilian swap's notional with its fixed interest, if that is what the rest implies."""
    days, rate = future.find("calculationPeriodNumberOfDays"), leg.get("rate")
    start: date = leg["start"]
    if days and rate is not None and rate > -1 and leg["frequency"] == TERM:
        count = days.number()
        if 0 <= count <= (leg["end"] - start).days:
            growth = (1 + rate) ** (count / 252)
            if abs(future.one("amount").number() / growth - notional) <= Decimal("0.01"):
                r.take(future)
