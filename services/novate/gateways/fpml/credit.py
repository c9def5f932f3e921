"""Credit default swaps and options on them.

Whatever the ledger's products cannot express goes into the name of the family, such as
`cds_index with a tranche`, so that the rules refuse the trade and never take it for a plain one.
"""

import re
from decimal import Decimal
from typing import Any

from novate.gateways.formats.markup import Node
from novate.gateways.formats.options import Options
from novate.gateways.fpml.credit_terms import Terms, other_kinds, swap_terms
from novate.gateways.fpml.deals import Deal, target, trade_date
from novate.gateways.fpml.reading import Reading

# Plain words for the commonest elements that are left. Any other goes by its own name.
_FEATURES = {
    "tranche": "a tranche",
    "excludedReferenceEntity": "an excluded entity",
    "floatingAmountCalculation": "a floating fee",
    "fixedAmount": "a fee of a fixed amount",
    "singlePayment": "a single payment",
    "recoveryFactor": "a fixed recovery",
    "protectionTerms[2]": "several notionals",
    "step": "a notional that changes",
    "effectiveDate": "a forward start",
    "loan": "a loan as its obligation",
    "mortgage": "a mortgage as its obligation",
    "americanExercise": "American exercise",
    "bermudaExercise": "Bermudan exercise",
    "feature": "a barrier or another feature",
}
_EXERCISE_DETAIL = (
    "europeanExercise/earliestExerciseTime", "europeanExercise/expirationTime",
    "europeanExercise/partialExercise", "exerciseProcedure/manualExercise",
    "exerciseProcedure/followUpConfirmation", "clearingInstructions",
)  # fmt: skip
# No price is struck this low, and some reporters put a spread where the price belongs.
_LOWEST_PRICE = Decimal("0.5")


def swap(node: Node, options: Options) -> Deal:
    r, features = Reading(node, options), list[str]()
    terms, notional = swap_terms(r, node, trade_date(node))
    buyer, seller = r.parties(node.one("generalTerms"), "buyer", "seller")
    upfront = node.find("feeLeg/initialPayment")
    if upfront:
        # These only quote what the payment states.
        r.set_aside(node, "feeLeg/marketFixedRate", "feeLeg/initialPoints", "feeLeg/quotationStyle")
    payment = _payment(r, upfront, (buyer, seller), terms["currency"], features)
    return Deal(buyer, seller, _fields(r, terms, features, notional=notional, **payment))


def swaption(node: Node, options: Options) -> Deal:
    r, underlying = Reading(node, options), node.one("creditDefaultSwap")
    exercise = node.one("europeanExercise", "americanExercise", "bermudaExercise")
    written = exercise.find("expirationDate")
    expiry = written and r.dated(written)
    features = ["no fixed expiry"] * (expiry is None)
    terms, notional = swap_terms(r, underlying, expiry or trade_date(node))
    if underlying.find("feeLeg/initialPayment"):
        r.take(underlying, "feeLeg/initialPayment")
        features.append("an upfront on exercise")
    if own := node.find("notionalAmount"):
        currency, amount = r.money(own)
        features += [f"a notional in {currency}"] * (currency != terms["currency"])
        if amount != notional:
            options.warn(f"{own.place}: the option is on {amount}, not on its swap's {notional}")
        notional = amount
    buyer, seller = r.parties(node, "buyer", "seller")
    terms |= {"family": f"{terms['family']}_swaption", "option": _kind(r, buyer, seller)}
    terms |= {"expiry": expiry, "strike": _strike(r, features)}
    r.take(node, "notionalReference")
    r.take_if(node, "settlementType", "Physical")
    r.take_if(node, "settlementCurrency", terms["currency"])
    r.take_if(node, "premium/premiumType", "Fixed", "PrePaid")
    r.set_aside(node, *_EXERCISE_DETAIL, "premium/percentageOfNotional", "premium/pricePerOption")
    payment = _payment(r, node.find("premium"), (buyer, seller), terms["currency"], features)
    return Deal(buyer, seller, _fields(r, terms, features, notional=notional, **payment))


def _kind(r: Reading, buyer: Node, seller: Node) -> str:
    """Senders disagree on what a put is, but not on who would buy the protection."""
    general = r.product.one("creditDefaultSwap/generalTerms")
    sides = [each.attribute("href") for each in r.parties(general, "buyer", "seller")]
    if set(sides) != {buyer.attribute("href"), seller.attribute("href")}:
        raise general.fault("the swap's buyer and seller must be the two parties to the option")
    implied = "payer" if sides[0] == buyer.attribute("href") else "receiver"
    stated = (r.text(r.product, "optionType") or "put").lower()
    if stated not in ("payer", "receiver", "put", "call"):
        r.give_back(r.product.one("optionType"))
    elif stated in ("payer", "receiver") and stated != implied:
        r.options.warn(f"{general.place}: the swap's sides imply a {implied}, but optionType rules")
        return stated
    return implied


def _strike(r: Reading, features: list[str]) -> Decimal:
    written = r.one(r.product, "strike/spread", "strike/price", "strike/strikeReference")
    strike = (target(r.product, written) if written.name == "strikeReference" else written).number()
    if written.name == "price" and strike >= _LOWEST_PRICE:
        features.append("a price for its strike")
    elif written.name == "price":
        r.options.warn(
            f"{written.place}: the strike {strike} is no price, so it is read as a spread"
        )
    return strike


def _payment(
    r: Reading, node: Node | None, sides: tuple[Node, Node], currency: str, features: list[str]
) -> dict[str, Any]:
    """An upfront or a premium, as what the buyer pays."""
    if node is None:
        return {}
    paid_in, fields = r.payment(node, *sides)
    if paid_in != currency:
        r.options.warn(
            f"{node.place}: the payment in {paid_in} cannot go with this trade's currency"
        )
        features.append(f"a payment in {paid_in}")
        return {}
    return fields if fields["upfront"] else {}


def _fields(r: Reading, terms: Terms, features: list[str], **fields: Any) -> dict[str, Any]:
    """The product's name is only a label, which no registered product has: `terms` find it."""
    unusual = {f"{each.name} {each.text()[:40]}": each for each in other_kinds(r)}
    if payment := r.product.find("../otherPartyPayment"):
        unusual["a payment to another party"] = payment
    for path, node in r.left():
        known = (_FEATURES[step] for step in path.split("/") if step in _FEATURES)
        words = f"{'/'.join(path.split('/')[-2:])} {node.text()[:40]}".strip()
        unusual.setdefault(next(known, words), node)
    for words, node in list(unusual.items())[:10]:
        r.options.warn(f"{node.place}: no cleared contract has {words}, so the ledger refuses it")
    if features := [*unusual, *features]:
        terms["family"] = f"{terms['family']} with {' and '.join(features)}"[:200]
    else:
        r.tell_set_aside()
    label = re.sub(r"[^A-Za-z0-9.]+", "-", terms["names"][0]).strip("-")[:70]
    return {"product": f"fpml:{label}/{terms['maturity']}", **fields, "terms": terms}
