"""Credit default swaps and options on them.

Whatever the ledger's products cannot express goes into the name of the family, such as
`cds_index with a tranche`, so that the rules refuse the trade and never take it for a plain one.
"""

import re
from decimal import Decimal
from typing import Any

from novate.gateways.formats.markup import Node
from novate.gateways.formats.options import Options
from novate.gateways.fpml.deals import Deal, adjustable_date, money, target
from novate.gateways.market.indices import index_named

_SWAP_FEATURES = {
    "generalTerms/indexReferenceInformation/tranche": "a tranche",
    "generalTerms/indexReferenceInformation/excludedReferenceEntity": "an excluded entity",
    "feeLeg/periodicPayment/floatingAmountCalculation": "a floating fee",
    "feeLeg/periodicPayment/fixedAmount": "a fee of a fixed amount",
    "feeLeg/singlePayment": "a single payment",
    "cashSettlementTerms/recoveryFactor": "a fixed recovery",
    "protectionTerms[2]": "several notionals",
    "../otherPartyPayment": "a payment to another party",
}
_OPTION_FEATURES = {
    "americanExercise": "American exercise",
    "bermudaExercise": "Bermudan exercise",
    "feature": "a barrier or another feature",
}
# No price is struck this low, and some reporters put a spread where the price belongs.
_LOWEST_PRICE = Decimal("0.5")


def swap(node: Node, options: Options) -> Deal:
    terms, notional, features = _swap_terms(node, options)
    buyer, seller = _sides(node.one("generalTerms"))
    payment = _payment(node.find("feeLeg/initialPayment"), buyer, seller, terms, features, options)
    return Deal(buyer, seller, _fields(terms, features, notional=notional, **payment))


def swaption(node: Node, options: Options) -> Deal:
    underlying = node.one("creditDefaultSwap")
    terms, notional, features = _swap_terms(underlying, options)
    features += (words for path, words in _OPTION_FEATURES.items() if node.find(path))
    if underlying.find("feeLeg/initialPayment"):
        features.append("an upfront on exercise")
    if own := node.find("notionalAmount"):
        currency, notional = money(own, options)
        features += [f"a notional in {currency}"] * (currency != terms["currency"])
    buyer, seller = _sides(node)
    option = node.text("optionType").lower()
    if option not in ("payer", "receiver"):
        # Senders disagree on what a put is, but not on who would buy the protection.
        protected = _sides(underlying.one("generalTerms"))[0].attribute("href")
        option = "payer" if protected == buyer.attribute("href") else "receiver"
    exercise = node.one("europeanExercise", "americanExercise", "bermudaExercise")
    expiry = adjustable_date(exercise, "expirationDate")
    features += ["no fixed expiry"] * (expiry is None)
    strike = _strike(node, features, options)
    terms |= {"family": f"{terms['family']}_swaption", "option": option}
    terms |= {"expiry": expiry, "strike": strike}
    payment = _payment(node.find("premium"), buyer, seller, terms, features, options)
    return Deal(buyer, seller, _fields(terms, features, notional=notional, **payment))


def _sides(node: Node) -> tuple[Node, Node]:
    return node.one("buyerPartyReference"), node.one("sellerPartyReference")


def _swap_terms(node: Node, options: Options) -> tuple[dict[str, Any], Decimal, list[str]]:
    general = node.one("generalTerms")
    currency, notional = money(node.one("protectionTerms/calculationAmount"), options)
    family, names = _reference(general)
    ends = general.one(
        "scheduledTerminationDate/unadjustedDate", "scheduledTerminationDate//unadjustedDate"
    )
    terms = {"family": family, "currency": currency, "maturity": ends.day(), "names": names}
    features = [words for path, words in _SWAP_FEATURES.items() if node.find(path)]
    if rate := node.find("feeLeg/periodicPayment/fixedAmountCalculation/fixedRate"):
        terms["coupon"] = rate.number()
    return terms, notional, features


def _reference(general: Node) -> tuple[str, list[str]]:
    """The family, and every name and code under which the ledger may know the entity or index."""
    if index := general.find("indexReferenceInformation"):
        family, holder, paths = "cds_index", index, ("indexName", "indexId")
    elif general.find("basketReferenceInformation"):
        return "cds_basket", [general.text("basketReferenceInformation/basketName") or "basket"]
    else:
        holder = general.one("referenceInformation/referenceEntity")
        family, paths = "cds_single_name", ("entityName", "entityId")
    names = [each.text()[:200] for path in paths for each in holder.each(path) if each.text()]
    if not names:
        raise holder.fault(f"{paths[0]} is missing")
    if index and (known := index_named(names[0])):
        names.append(known.name)
    return family, list(dict.fromkeys(names))[:20]


def _strike(option: Node, features: list[str], options: Options) -> Decimal:
    written = option.one("strike/spread", "strike/price", "strike/strikeReference")
    strike = (target(option, written) if written.name == "strikeReference" else written).number()
    if written.name == "price" and strike >= _LOWEST_PRICE:
        features.append("a price for its strike")
    elif written.name == "price":
        options.warn(f"{written.place}: the strike {strike} is no price, so it is read as a spread")
    return strike


def _payment(
    node: Node | None,
    buyer: Node,
    seller: Node,
    terms: dict[str, Any],
    features: list[str],
    options: Options,
) -> dict[str, Any]:
    """An upfront or a premium, as what the buyer pays."""
    if node is None:
        return {}
    currency, amount = money(node.one("paymentAmount"), options)
    if currency != terms["currency"]:
        options.warn(
            f"{node.place}: the payment in {currency} cannot go with this trade's currency"
        )
        features.append(f"a payment in {currency}")
        return {}
    payer = node.find("payerPartyReference")
    if payer is None and node.name != "premium":
        raise node.fault("payerPartyReference is missing")
    paying = (payer or buyer).attribute("href")
    if paying not in (buyer.attribute("href"), seller.attribute("href")):
        raise node.fault("the payer is neither the buyer nor the seller")
    due = adjustable_date(node, "adjustedPaymentDate", "adjustablePaymentDate", "paymentDate")
    upfront = amount if paying == buyer.attribute("href") else -amount
    return {"upfront": upfront, "upfront_date": due} if amount else {}


def _fields(terms: dict[str, Any], features: list[str], **fields: Any) -> dict[str, Any]:
    """The product's name is only a label, which no registered product has: `terms` find it."""
    if features:
        terms["family"] = f"{terms['family']} with {' and '.join(features)}"[:200]
    label = re.sub(r"[^A-Za-z0-9.]+", "-", terms["names"][0]).strip("-")[:70]
    return {"product": f"fpml:{label}/{terms['maturity']}", **fields, "terms": terms}
