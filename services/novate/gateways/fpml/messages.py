"""FpML messages and their parties, whatever the product."""

import hashlib
import json
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from novate.gateways.commands.drafts import Draft
from novate.gateways.formats.markup import Node
from novate.gateways.formats.options import Options
from novate.gateways.fpml import credit, forex, rates
from novate.gateways.fpml.deals import Deal, trade_date
from novate.gateways.fpml.faults import fault_in
from novate_events.parsing import MalformedCommandError, to_command

PRODUCTS: dict[str, Callable[[Node, Options], Deal]] = {
    "creditDefaultSwap": credit.swap,
    "creditDefaultSwapOption": credit.swaption,
    "swap": rates.swap,
    "fra": rates.fra,
    "fxSingleLeg": forex.forward,
    "fxOption": forex.option,
}
"""A reader for each product element."""

_NAMESPACE = "http://www.fpml.org/FpML-5/"
_CME = "http://www.cmegroup.com/otc-clearing/"
_TRADE_MESSAGES = (
    "dataDocument", "requestClearing", "requestConfirmation", "nonpublicExecutionReport",
    "executionNotification",
)  # fmt: skip
_LEI = re.compile("[A-Z0-9]{18}[0-9]{2}")
_BILATERAL = (
    "tradeHeader", "tradeSide", "documentation", "governingLaw", "calculationAgent",
    "calculationAgentBusinessCenter", "determiningParty", "hedgingParty",
)  # fmt: skip
_EVENTS = (
    "amendment", "change", "deClear", "increase", "novation", "optionExercise", "termination",
    "withdrawal", "terminatingEvent",
)  # fmt: skip
_BESIDE_TRADES = (
    "trade", "tradePackage", "party", "account", "header", "validation", "isCorrection",
    "isCancellation", "correlationId", "parentCorrelationId", "sequenceNumber", "onBehalfOf",
    "originatingEvent",
)  # fmt: skip
_ONCE = (
    "tradeHeader", "tradeDate", "amount", "currency", "currency1", "currency2",
    "payerPartyReference", "receiverPartyReference", "periodMultiplier", "period", "dayType",
    "businessDayConvention", "businessCenters", "adjustablePaymentDate", "paymentDate/adjustedDate",
    "paymentDate/unadjustedDate", "payRelativeTo", "resetRelativeTo", "applicable",
    "restructuringType", "tradePackage",
)  # fmt: skip
"""Elements that a reader looks at, and of which a second would otherwise pass unseen."""


class Request(NamedTuple):
    """A trade, the message that brought it, its two parties, and its `submit_trade`."""

    message: Node
    trade: Node
    parties: tuple[Node, Node]
    draft: Draft


def is_fpml(root: Node) -> bool:
    return "fpml.org" in root.namespace or root.name == "FpML" or root.find("//FpML") is not None


def drafts(root: Node, options: Options) -> list[Draft]:
    """A `submit_trade` for each trade, or one `submit_package` for a package of them."""
    found, package = [each.draft for each in requests(root, options)], root.find("tradePackage")
    if package is None:
        return found
    size = package.find("packageHeader/size")
    if size and size.number() != len(found):
        raise size.fault(f"the package holds {len(found)} trades, not {size.text()}")
    if len(found) == 1:
        raise package.fault("a package holds two trades or more. Send one trade without it.")
    ids = " ".join(each.fields["id"] for each in found)
    trades = [each.fields | {"id": str(number)} for number, each in enumerate(found, 1)]
    name = f"fpml-package-{hashlib.sha256(ids.encode()).hexdigest()[:24]}"
    return [Draft(package.place, {"type": "submit_package", "id": name, "trades": trades})]


def requests(envelope: Node, options: Options) -> Iterator[Request]:
    root, trades = _new_trades(envelope)
    _account_for_the_message(envelope, root, trades, options)
    named: dict[str, Node] = {}
    for each in (*root.each("party"), *root.each("account")):
        if named.setdefault(each.attribute("id"), each) != each and each.attribute("id"):
            raise each.fault(f"another party or account has the id {each.attribute('id')[:60]!r}")
    for trade in trades:
        # FpML 4 names a side, whose creditor is the party.
        for each in trade.each("tradeSide"):
            named[each.attribute("id")] = _resolved(named, each.one("creditor/party"))
        product = _product(trade)
        deal = PRODUCTS[product.name](product, options)
        fields = {"type": "submit_trade", "id": _id(trade, options), **deal.fields}
        fields["trade_date"] = trade_date(product)
        parties = _resolved(named, deal.buyer), _resolved(named, deal.seller)
        for side, party, reference in zip(("buyer", "seller"), parties, deal[:2], strict=True):
            account = reference.find(f"../{reference.name.replace('Party', 'Account')}")
            alias = _resolved(named, account).one("accountId").text() if account else _alias(party)
            fields[side] = f"party:{alias}"
            fields[f"{side}_reference"] = _own_id(trade, party)
        if "contract" in fields and (venue := _related(trade, "ExecutionFacility")):
            fields["venue"] = _alias(_resolved(named, venue))
        if uti := _uti(trade):
            fields["original_uti"] = uti
            if repository := _related(trade, "OriginalSwapRepository"):
                fields["original_repository"] = _alias(_resolved(named, repository))
        _tell_the_rest(trade, product, options)
        try:
            to_command({name: v for name, v in fields.items() if name not in options.ignore})
        except MalformedCommandError as error:
            if error.field not in ("type", "id") and error.field not in options.ignore:
                raise fault_in(product, fields, error) from None
        yield Request(root, trade, parties, Draft(trade.place, fields))


def _account_for_the_message(
    envelope: Node, message: Node, trades: list[Node], options: Options
) -> None:
    envelope.require_once(*_ONCE)
    read = set(trades)
    for each in envelope.each("//trade"):
        if each not in read:
            raise each.fault("it stands apart from the message's other trades. Send it by itself.")
    for each in message.each("*"):
        if each.name not in _BESIDE_TRADES:
            options.warn(f"{each.place}: {each.name} stands beside the trade, and is left out")


def _tell_the_rest(trade: Node, product: Node, options: Options) -> None:
    """Name what stands beside the product, other than the parties' own legal arrangements."""
    for each in trade.each("*"):
        if each.name in PRODUCTS and each != product:
            raise each.fault("a trade has one product, and this is its second")
        is_refused = each.name == "otherPartyPayment" and product.name.startswith("credit")
        if each.name in ("otherPartyPayment", "brokerPartyReference") and not is_refused:
            options.warn(f"{each.place}: {each.name} concerns a third party, and is left out")
        elif each != product and each.name not in _BILATERAL and not is_refused:
            options.warn(
                f"{each.place}: {each.name} is no term of a cleared trade, and is left out"
            )


def _related(trade: Node, role: str) -> Node | None:
    """The reference to the party that has this role in a trade."""
    parties = trade.each("tradeHeader/partyTradeInformation/relatedParty")
    return next((p.one("partyReference") for p in parties if p.text("role") == role), None)


def _new_trades(root: Node) -> tuple[Node, list[Node]]:
    """A message and the trades that it asks to have cleared, or else why it asks for none."""
    for trade in root.each("//trade"):
        _product(trade)
    if root.namespace.startswith(_CME):
        # CME wraps a submission in FIXML, and confirms a trade between an account and itself.
        inner = root.one("clearingConfirmed", "TrdCaptRpt/Instrmt/SecXML/FpML")
        report, event = root.find("TrdCaptRpt"), inner.find("trade/tradeHeader/originatingEvent")
        if report and report.attribute("TransTyp") not in ("", "0"):
            raise report.fault("this changes an existing trade, and only new trades are read")
        if event and event.text() != "NEW_TRADE":
            raise event.fault("this changes an existing trade, and only new trades are read")
        return inner, [inner.one("trade"), *list(inner.each("trade"))[1:]]
    if not root.namespace.startswith(_NAMESPACE):
        raise root.fault("only FpML 5 is read, and not inside another envelope")
    if root.name not in _TRADE_MESSAGES:
        raise root.fault(f"this message submits no trade; {', '.join(_TRADE_MESSAGES)} do")
    if root.text("isCorrection") in ("true", "1"):
        raise root.fault("a correction is not read: reverse the trade and submit a new one")
    if root.text("isCancellation") in ("true", "1"):
        raise root.fault("a cancellation is not read: reverse the trade")
    if event := root.find(*_EVENTS):
        raise event.fault("this changes an existing trade, and only new trades are read")
    trades = list((root.find("tradePackage") or root).each("trade"))
    if not trades:
        raise root.fault("it holds no trade")
    return root, trades


def _product(trade: Node) -> Node:
    product = trade.find(*PRODUCTS)
    if product is None:
        other = next((each for each in trade.each("*") if each.name != "tradeHeader"), trade)
        raise other.fault(f"this product is not read; {', '.join(PRODUCTS)} are")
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


def _uti(trade: Node) -> str | None:
    """A UTI or USI is its issuer's code and then the trade's id, which FpML gives apart."""
    for identifier, found in trade_ids(trade):
        if found.attribute("tradeIdScheme").endswith("/unique-transaction-identifier"):
            return f"{identifier.text('issuer') or ''}{found.text()}"
    return None


def _own_id(trade: Node, party: Node) -> str | None:
    for identifier, found in trade_ids(trade):
        if _is_of(identifier, party.attribute("id")):
            return found.text()[:200]
    return None


def _is_of(identifier: Node, party: str) -> bool:
    return any(each.attribute("href") == party for each in identifier.each("partyReference"))


def _id(trade: Node, options: Options) -> str:
    """The trade's own identity, not the message's, so that a trade sent twice clears once."""
    ids = list(trade_ids(trade))
    if not ids:
        raise trade.fault("tradeHeader/partyTradeIdentifier/tradeId is missing")
    # An issuer's id is unique, and so is the source system's. A party's own need not be.
    source = _related(trade, "TradeSource")
    issued = [pair for pair in ids if pair[0].find("issuer")]
    sourced = [pair for pair in ids if source and _is_of(pair[0], source.attribute("href"))]
    identifier, found = (issued or sourced or ids)[0]
    scheme = identifier.text("issuer") or found.attribute("tradeIdScheme")
    day = trade.one("tradeHeader/tradeDate").day().isoformat()
    identity = scheme, found.text(), day, options.batch, "at" in options.defaults
    digest = hashlib.sha256(json.dumps(identity).encode()).hexdigest()[:16]
    return f"fpml-{re.sub(r'[^A-Za-z0-9._-]', '_', found.text())[:80]}-{digest}"
