"""FpML messages and their parties, whatever the product."""

import hashlib
import json
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from novate.gateways.drafts import Draft
from novate.gateways.fpml import credit
from novate.gateways.fpml.deals import Deal
from novate.gateways.markup import Node
from novate.gateways.options import Options

PRODUCTS: dict[str, Callable[[Node, Options], Deal]] = {
    "creditDefaultSwap": credit.swap,
    "creditDefaultSwapOption": credit.swaption,
}
"""A reader for each product element."""

_NAMESPACE = "http://www.fpml.org/FpML-5/"
_TRADE_MESSAGES = (
    "dataDocument", "requestClearing", "requestConfirmation", "nonpublicExecutionReport",
    "executionNotification",
)  # fmt: skip
_LEI = re.compile("[A-Z0-9]{18}[0-9]{2}")
_EVENTS = (
    "amendment", "change", "deClear", "increase", "novation", "optionExercise", "termination",
    "withdrawal",
)  # fmt: skip


class Request(NamedTuple):
    """A trade, the message that brought it, its two parties, and its `submit_trade`."""

    message: Node
    trade: Node
    parties: tuple[Node, Node]
    draft: Draft


def is_fpml(root: Node) -> bool:
    return "fpml.org" in root.namespace or root.name == "FpML" or root.find("//FpML") is not None


def requests(root: Node, options: Options) -> Iterator[Request]:
    trades = _new_trades(root)
    named = {each.attribute("id"): each for tag in ("party", "account") for each in root.each(tag)}
    for trade in trades:
        product = _product(trade)
        deal = PRODUCTS[product.name](product, options)
        fields = {"type": "submit_trade", "id": _id(trade, options), **deal.fields}
        parties = _resolved(named, deal.buyer), _resolved(named, deal.seller)
        for side, party, reference in zip(("buyer", "seller"), parties, deal[:2], strict=True):
            account = reference.find(f"../{side}AccountReference")
            alias = _resolved(named, account).one("accountId").text() if account else _alias(party)
            fields[side] = f"party:{alias}"
            fields[f"{side}_reference"] = _own_id(trade, party)
        yield Request(root, trade, parties, Draft(trade.place, fields))


def _new_trades(root: Node) -> list[Node]:
    """The trades that a message asks to have cleared, or else why it asks for none."""
    for trade in root.each("//trade"):
        _product(trade)
    if not root.namespace.startswith(_NAMESPACE):
        raise root.fault("only FpML 5 is read, and not inside another envelope")
    if root.name not in _TRADE_MESSAGES:
        raise root.fault(f"this message submits no trade; {', '.join(_TRADE_MESSAGES)} do")
    if root.text("isCorrection") in ("true", "1"):
        raise root.fault("a correction is not read: reverse the trade and submit a new one")
    if event := root.find(*_EVENTS):
        raise event.fault("this changes an existing trade, and only new trades are read")
    if package := root.find("tradePackage"):
        raise package.fault("the ledger cannot clear a package as all or nothing")
    trades = list(root.each("trade"))
    if not trades:
        raise root.fault("it holds no trade")
    return trades


def _product(trade: Node) -> Node:
    product = trade.find(*PRODUCTS)
    if product is None:
        other = next((each for each in trade.each("*") if each.name != "tradeHeader"), trade)
        raise other.fault(f"this product is not read; {' and '.join(PRODUCTS)} are")
    return product


def _resolved(named: dict[str, Node], reference: Node) -> Node:
    if found := named.get(reference.attribute("href")):
        return found
    raise reference.fault(f"no party or account has the id {reference.attribute('href')[:60]!r}")


def _alias(party: Node) -> str:
    """The party's LEI if it gives one, or else its first id."""
    ids = [each for each in party.each("partyId") if each.text()]
    if not ids:
        raise party.fault("partyId is missing")
    leis = (each for each in ids if _LEI.fullmatch(each.text()))
    return next((e for e in leis if "17442" in e.attribute("partyIdScheme")), ids[0]).text()


def trade_ids(trade: Node) -> Iterator[tuple[Node, Node]]:
    """Each identifier of a trade, and its `tradeId`."""
    for identifier in trade.each("tradeHeader/partyTradeIdentifier"):
        if (found := identifier.find("tradeId", "versionedTradeId/tradeId")) and found.text():
            yield identifier, found


def _own_id(trade: Node, party: Node) -> str | None:
    for identifier, found in trade_ids(trade):
        owner = identifier.find("partyReference")
        if owner and owner.attribute("href") == party.attribute("id"):
            return found.text()[:200]
    return None


def _id(trade: Node, options: Options) -> str:
    """The trade's own identity, not the message's, so that a trade sent twice clears once."""
    ids = list(trade_ids(trade))
    if not ids:
        raise trade.fault("tradeHeader/partyTradeIdentifier/tradeId is missing")
    identifier, found = next((pair for pair in ids if pair[0].find("issuer")), ids[0])
    scheme = identifier.text("issuer") or found.attribute("tradeIdScheme")
    day = trade.one("tradeHeader/tradeDate").day().isoformat()
    identity = scheme, found.text(), day, options.batch, "at" in options.defaults
    digest = hashlib.sha256(json.dumps(identity).encode()).hexdigest()[:16]
    return f"fpml-{re.sub(r'[^A-Za-z0-9._-]', '_', found.text())[:80]}-{digest}"
