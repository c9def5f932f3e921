"""Interest rate swaps and FRAs. The buyer pays the first stream, whose notional is the trade's."""

from decimal import Decimal

from novate.gateways.formats.markup import Node
from novate.gateways.formats.options import Options
from novate.gateways.fpml import streams
from novate.gateways.fpml.deals import LABELS, Deal
from novate.gateways.fpml.rate_sources import source_named
from novate.gateways.fpml.reading import Reading
from novate.gateways.fpml.streams import KNOWN_AMOUNT, NOTIONAL, Fields
from novate.gateways.holidays import usual_holidays
from novate.risk.errors import ModelError
from novate.risk.rate_dates import shifted
from novate_events.money import rounded
from novate_events.swaps import TERM

_AMOUNTS = ("amount", "initialValue", "stepValue", "notionalStepAmount")


def swap(node: Node, options: Options) -> Deal:
    r, legs = Reading(node, options), list(node.each("swapStream"))
    if len(legs) != 2:
        raise node.fault(f"a swap that can be cleared has two streams, not {len(legs)}")
    buyer, seller = (_party(r, legs[0], role) for role in ("payer", "receiver"))
    others = (_party(r, legs[1], role).attribute("href") for role in ("receiver", "payer"))
    if list(others) != [buyer.attribute("href"), seller.attribute("href")]:
        raise legs[1].fault("its payer must be the first stream's receiver, and the other way")
    currency, notional = _notional(node, options)
    pays, receives = (streams.leg(r, each, notional) for each in legs)
    contract = {"kind": "swap", "currency": currency, "pays": pays, "receives": receives}
    settled = [_settlement(r, *each, currency) for each in zip(legs, (pays, receives), strict=True)]
    if settled[0] != settled[1]:
        for provision in node.each("swapStream/settlementProvision"):
            r.give_back(provision)
    if settlement := settled[0] or settled[1]:
        contract["settlement"] = settlement
    paid_in = settlement["currency"] if settlement else currency
    upfront = _upfront(r, buyer, seller, paid_in)
    return _deal(
        r, buyer=buyer, seller=seller, contract=contract, notional=notional, fields=upfront
    )


def fra(node: Node, options: Options) -> Deal:
    r = Reading(node, options)
    buyer, seller = (_party(r, node, role) for role in ("buyer", "seller"))
    currency, notional = r.money(node.one("notional"))
    start, end = (r.one(node, f"adjusted{n}Date").day() for n in ("Effective", "Termination"))
    days = node.find("calculationPeriodNumberOfDays")
    if days and days.number() == (end - start).days:
        r.take(days)
    payment = node.one("paymentDate")
    r.take(payment, "adjustedDate")
    adjustment = r.adjustment(payment.one("dateAdjustments"))
    contract = {
        "kind": "fra",
        "currency": currency,
        "start": start,
        "end": end,
        "rate": r.one(node, "fixedRate").number(),
        "index": r.one(node, "floatingRateIndex").text(),
        "tenors": [r.period(tenor) for tenor in node.each("indexTenor")],
        "day_count": r.one(node, "dayCountFraction").text(),
        "payment": r.one(payment, "unadjustedDate").day(),
        "adjust_payment": adjustment,
        "discounting": r.one(node, "fraDiscounting").text(),
        **streams.fixing(r, node.one("fixingDateOffset"), adjustment["centres"]),
    }
    return _deal(r, buyer=buyer, seller=seller, contract=contract, notional=notional, fields={})


def _deal(
    r: Reading, buyer: Node, seller: Node, contract: Fields, notional: Decimal, fields: Fields
) -> Deal:
    r.take(r.product, *LABELS)
    terms = r.other_terms({buyer.attribute("href"): "buyer", seller.attribute("href"): "seller"})
    if any(path.endswith(_AMOUNTS) for path in terms):
        # A product's terms are per unit, so these amounts must not net against another size's.
        terms["amounts are for a notional of"] = str(notional)
    if terms:
        contract["other_terms"] = terms
    return Deal(buyer, seller, {"notional": notional, "contract": contract} | fields)


def _party(r: Reading, node: Node, role: str) -> Node:
    r.take(node, f"{role}AccountReference")
    return r.one(node, f"{role}PartyReference")


def _notional(node: Node, options: Options) -> tuple[str, Decimal]:
    schedule = node.one(f"swapStream/{NOTIONAL}")
    currency, written = schedule.one("currency").text().upper(), schedule.one("initialValue")
    for path in (NOTIONAL, KNOWN_AMOUNT):
        for other in node.each(f"swapStream/{path}/currency"):
            if other.text().upper() != currency:
                raise other.fault("a swap of two currencies cannot be cleared")
    notional = rounded(written.number(), currency)
    if notional <= 0:
        raise written.fault("the first notional must be above zero")
    if notional != written.number():
        options.warn(f"{written.place}: {written.text()} {currency} is rounded to {notional}")
    return currency, notional


def _settlement(r: Reading, stream: Node, leg: Fields, currency: str) -> Fields | None:
    provision = stream.find("settlementProvision")
    if provision is None:
        return None
    paid_in = r.one(provision, "settlementCurrency").text().upper()
    if paid_in == currency:
        return None
    terms = provision.find("nonDeliverableSettlement")
    offset = terms and terms.find("fxFixingDate")
    if terms is None or offset is None or terms.text("referenceCurrency") != currency:
        r.give_back(provision)
        return {"currency": paid_in}
    r.take(terms, "referenceCurrency")
    found = streams.fixing(r, offset, [])
    lag, centres = found["fixing_lag"], found["fixing_centres"]
    r.take(offset, "dateRelativeToPaymentDates")
    if offset.find("dateRelativeToCalculationPeriodDates") and _pays_in_step(leg, centres):
        r.take(offset, "dateRelativeToCalculationPeriodDates")
        lag += leg.get("payment_lag", 0)
    option = terms.find("settlementRateOption")
    source = option and source_named(r.one(option, "."), strict=False)
    return {"currency": paid_in, "source": source, "lag": lag, "centres": centres}


def _pays_in_step(leg: Fields, centres: list[str]) -> bool:
    """Whether days counted back from its one period's end can be counted from its payment."""
    if leg["frequency"] != TERM or leg["adjust_payment"]["centres"] != centres:
        return False
    try:
        end: int = leg["end"].toordinal()
        is_known = 1950 <= leg["end"].year < 2150
        return is_known and shifted(end, 0, tuple(centres), usual_holidays()) == end
    except ModelError:
        return False


def _upfront(r: Reading, buyer: Node, seller: Node, currency: str) -> Fields:
    """A single fee between the two parties. Several stay in the other terms."""
    payments = list(r.product.each("additionalPayment"))
    if len(payments) != 1:
        return {}
    [payment], sides = payments, [buyer.attribute("href"), seller.attribute("href")]
    between = [_party(r, payment, role).attribute("href") for role in ("payer", "receiver")]
    paid_in, amount = r.money(payment.one("paymentAmount"))
    due = payment.find("paymentDate/adjustedDate", "paymentDate/unadjustedDate")
    if paid_in != currency or between not in (sides, sides[::-1]):
        r.give_back(payment)
        return {}
    # The ledger pays on the first business day from that date, which only PRECEDING would not.
    if "PRECEDING" not in payment.text("paymentDate/dateAdjustments/businessDayConvention"):
        r.take(payment, "paymentDate/adjustedDate", "paymentDate/unadjustedDate")
        if how := payment.find("paymentDate/dateAdjustments"):
            r.take(how, "businessDayConvention")
            r.centres(how)
    r.take(payment, "paymentType")
    return {"upfront": amount if between == sides else -amount, "upfront_date": due and due.day()}
