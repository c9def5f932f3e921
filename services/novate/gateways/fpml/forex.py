"""Non-deliverable forwards and options against the dollar."""

from datetime import date
from decimal import Decimal
from typing import Any

from novate.gateways.formats.markup import Node
from novate.gateways.formats.options import Options
from novate.gateways.fpml.deals import Deal, adjustable_date, money
from novate_events.forwards import DOLLAR
from novate_events.money import MAX_RATE_DECIMALS, to_places, unit

_OPTION_FEATURES = ("americanExercise", "features")


def forward(node: Node, options: Options) -> Deal:
    """The buyer is whoever gets the dollars."""
    settlement = _cash_settlement(node, "nonDeliverableSettlement")
    legs = [node.one(f"exchangedCurrency{number}") for number in (1, 2)]
    amounts = [money(leg.one("paymentAmount"), options) for leg in legs]
    first, notional, terms = _pair(node, amounts, node.one("exchangeRate/rate"))
    dollars, other = legs if first else legs[::-1]
    dates = _fixing(settlement) | {"settlement": node.one("valueDate").day()}
    fields = {"notional": notional, "contract": {"kind": "ndf", **terms, **dates}}
    buyer = dollars.find("receiverPartyReference") or other.one("payerPartyReference")
    return Deal(buyer, dollars.one("payerPartyReference"), fields)


def option(node: Node, options: Options) -> Deal:
    settlement = _cash_settlement(node, "cashSettlement")
    if feature := node.find(*_OPTION_FEATURES):
        raise feature.fault("only plain European options are cleared")
    amounts = [money(node.one(f"{side}CurrencyAmount"), options) for side in ("call", "put")]
    is_call, notional, terms = _pair(node, amounts, node.one("strike/rate"))
    exercise, buyer = node.one("europeanExercise"), node.one("buyerPartyReference")
    dates = _fixing(settlement) | {"settlement": exercise.one("valueDate").day()}
    if (expiry := exercise.one("expiryDate")).day() != dates["valuation"]:
        raise expiry.fault(f"an option expires on its fixing date, {dates['valuation']}")
    contract = {"kind": "ndo", "option": "call" if is_call else "put", **terms, **dates}
    fields = {"notional": notional, "contract": contract, **_premium(node, buyer, options)}
    return Deal(buyer, node.one("sellerPartyReference"), fields)


def _cash_settlement(node: Node, name: str) -> Node:
    settlement = node.find(name)
    if settlement is None:
        raise node.fault("this is deliverable, and only non-deliverable FX is cleared")
    if (currency := settlement.one("settlementCurrency")).text().upper() != DOLLAR:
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


def _fixing(settlement: Node) -> dict[str, date | str]:
    """A vendor's page is no series of the ledger's, so the pair's own serves for it."""
    if second := settlement.find("fixing[2]", "rateSourceFixing[2]"):
        raise second.fault("only contracts with one fixing are cleared")
    fixing = settlement.one("fixing", "rateSourceFixing")
    day = adjustable_date(fixing, "fixingDate")
    if day is None:
        raise fixing.fault("fixingDate is missing")
    source = fixing.text("settlementRateSource/settlementRateOption")
    return {"valuation": day, "source": source} if source else {"valuation": day}


def _premium(node: Node, buyer: Node, options: Options) -> dict[str, Any]:
    premium = node.find("premium")
    if premium is None:
        return {}
    currency, amount = money(premium.one("paymentAmount"), options)
    if currency != DOLLAR or node.find("premium[2]"):
        raise premium.fault(f"only one premium, in {DOLLAR}, can go with a trade")
    is_buyers = premium.one("payerPartyReference").attribute("href") == buyer.attribute("href")
    due = adjustable_date(premium, "paymentDate")
    return {"upfront": amount if is_buyers else -amount, "upfront_date": due}
