"""Non-deliverable forwards and options against the dollar."""

from datetime import date
from decimal import Decimal
from typing import Any

from novate.gateways.formats.markup import Node
from novate.gateways.formats.options import Options
from novate.gateways.fpml.deals import LABELS, Deal, trade_date
from novate.gateways.fpml.rate_sources import source_named
from novate.gateways.fpml.reading import Reading
from novate_events.forwards import DOLLAR
from novate_events.money import MAX_RATE_DECIMALS, to_places, unit

_OPTION_FEATURES = ("americanExercise", "features")
# How the price was quoted, and the detail that the clearing house's own contract settles.
_STANDARDISED = (
    "exchangeRate/spotRate", "exchangeRate/forwardPoints", "exchangeRate/pointValue",
    "exchangeRate/crossRate", "dealtCurrency", "tenorName", "tenorPeriod", "soldAs", "spotRate",
    "*/settlementInformation", "disruption", "europeanExercise/expiryTime",
    "europeanExercise/cutName", "exerciseProcedure",
)  # fmt: skip


def forward(node: Node, options: Options) -> Deal:
    """The buyer is whoever gets the dollars."""
    r = Reading(node, options)
    settlement = _cash_settlement(r, "nonDeliverableSettlement")
    legs = [node.one(f"exchangedCurrency{number}") for number in (1, 2)]
    amounts = [r.money(leg.one("paymentAmount")) for leg in legs]
    first, notional, terms = _pair(node, amounts, r.one(node, "exchangeRate/rate"))
    _quotation(r, node.find("exchangeRate"), terms)
    dollars, other = legs if first else legs[::-1]
    dates = _fixing(r, settlement, terms, r.one(node, "valueDate").day())
    fields = {"notional": notional, "contract": {"kind": "ndf", **terms, **dates}}
    buyer = dollars.find("receiverPartyReference") or other.one("payerPartyReference")
    seller = dollars.one("payerPartyReference")
    for role, party in (("payer", buyer), ("receiver", seller)):
        named = other.find(f"{role}PartyReference")
        if named and named.attribute("href") != party.attribute("href"):
            raise named.fault("each party pays one of the currencies, and receives the other")
        for leg in legs:
            r.take(leg, f"{role}PartyReference", f"{role}AccountReference")
    _require_all_read(r)
    return Deal(buyer, seller, fields)


def option(node: Node, options: Options) -> Deal:
    r = Reading(node, options)
    settlement = _cash_settlement(r, "cashSettlement")
    if feature := node.find(*_OPTION_FEATURES):
        raise feature.fault("only plain European options are cleared")
    amounts = [r.money(node.one(f"{side}CurrencyAmount")) for side in ("call", "put")]
    is_call, notional, terms = _pair(node, amounts, r.one(node, "strike/rate"))
    r.take(node, "strike/strikeQuoteBasis")
    exercise, (buyer, seller) = node.one("europeanExercise"), r.parties(node, "buyer", "seller")
    dates = _fixing(r, settlement, terms, r.one(exercise, "valueDate").day())
    if (expiry := r.one(exercise, "expiryDate")).day() != dates["valuation"]:
        raise expiry.fault(f"an option expires on its fixing date, {dates['valuation']}")
    if (starts := node.find("effectiveDate")) and (r.dated(starts) or date.max) > trade_date(node):
        raise starts.fault("an option that starts later is not cleared")
    contract = {"kind": "ndo", "option": "call" if is_call else "put", **terms, **dates}
    fields = {"notional": notional, "contract": contract, **_premium(r, buyer, seller)}
    _require_all_read(r)
    return Deal(buyer, seller, fields)


def _cash_settlement(r: Reading, name: str) -> Node:
    settlement = r.product.find(name)
    if settlement is None:
        raise r.product.fault("this is deliverable, and only non-deliverable FX is cleared")
    if (currency := r.one(settlement, "settlementCurrency")).text().upper() != DOLLAR:
        raise currency.fault(f"only FX that settles in {DOLLAR} is cleared")
    return settlement


def _pair(
    node: Node, amounts: list[tuple[str, Decimal]], written: Node
) -> tuple[bool, Decimal, dict[str, Any]]:
    """Whether the first amount is the dollars; those dollars; the other currency and the rate.

    The amounts tell which way round the rate is quoted, and must agree with it.
    """
    if [currency for currency, _ in amounts].count(DOLLAR) != 1:
        raise node.fault(f"one of the two currencies must be {DOLLAR}")
    first = amounts[0][0] == DOLLAR
    (_, dollars), (currency, other) = amounts if first else amounts[::-1]
    quoted = written.number()
    if min(quoted, dollars, other) <= 0:
        raise written.fault("the rate and both amounts must be above zero")
    if abs(dollars * quoted - other) <= max(unit(currency), quoted * unit(DOLLAR)):
        return first, dollars, {"currency": currency, "rate": quoted}
    if abs(other * quoted - dollars) <= max(unit(DOLLAR), quoted * unit(currency)):
        rate = to_places(other / dollars, MAX_RATE_DECIMALS).normalize()
        return first, dollars, {"currency": currency, "rate": rate}
    raise written.fault(f"{dollars} {DOLLAR} and {other} {currency} are not at this rate")


def _quotation(r: Reading, holder: Node | None, terms: dict[str, Any]) -> None:
    """The amounts have told which way round a rate is, so only its pair is checked."""
    pair = holder and holder.find("quotedCurrencyPair")
    if pair:
        if {pair.text("currency1"), pair.text("currency2")} != {DOLLAR, terms["currency"]}:
            raise pair.fault(f"the trade is in {DOLLAR} and {terms['currency']}")
        r.take(pair, "currency1", "currency2", "quoteBasis")


def _fixing(r: Reading, settlement: Node, terms: dict[str, Any], due: date) -> dict[str, Any]:
    """A vendor's page is no series of the ledger's, so the pair's own serves for it."""
    if second := settlement.find("fixing[2]", "rateSourceFixing[2]"):
        raise second.fault("only contracts with one fixing are cleared")
    fixing = settlement.one("fixing", "rateSourceFixing")
    day = r.dated(fixing.one("fixingDate"))
    if day is None:
        raise fixing.fault("fixingDate is missing")
    _quotation(r, fixing, terms)
    r.take_if(settlement, "referenceCurrency", terms["currency"])
    if (written := settlement.find("settlementDate")) and r.dated(written) != due:
        raise written.fault(f"a contract settles on its valueDate, {due}")
    r.set_aside(fixing, "fxSpotRateSource", "settlementRateSource/nonstandardSettlementRate")
    dates: dict[str, Any] = {"valuation": day, "settlement": due}
    if option := fixing.find("settlementRateSource/settlementRateOption"):
        r.take(option)
        dates["source"] = source_named(option)
    return dates


def _premium(r: Reading, buyer: Node, seller: Node) -> dict[str, Any]:
    premium = r.product.find("premium")
    if premium is None:
        return {}
    currency, fields = r.payment(premium, buyer, seller)
    if currency != DOLLAR or r.product.find("premium[2]"):
        raise premium.fault(f"only one premium, in {DOLLAR}, can go with a trade")
    r.set_aside(premium, "quote", "settlementInformation")
    return fields


def _require_all_read(r: Reading) -> None:
    r.take(r.product, *LABELS)
    r.set_aside(r.product, *_STANDARDISED)
    for path, node in r.left():
        raise node.fault(f"no cleared contract has the term {path[:200]}")
    r.tell_set_aside()
