"""Reading a product so that no term is lost: whatever nobody took is handed back at the end."""

from collections import Counter
from collections.abc import Iterator, Mapping
from datetime import date
from decimal import Decimal
from typing import Any

from novate.gateways.formats.markup import Node
from novate.gateways.formats.omissions import quoted
from novate.gateways.formats.options import Options
from novate.gateways.fpml.deals import money, target

YES, NO = ("true", "1"), ("false", "0")

_UNITS = ("D", "W", "M", "Y", "T")
_DEEPEST = 4
_LONGEST = 200
_MOST_TERMS = 499


class Reading:
    """Each method takes the elements that it reads."""

    def __init__(self, product: Node, options: Options) -> None:
        self.product, self.options = product, options
        self._taken: set[Any] = set()
        self._set_aside: set[Node] = set()

    def take(self, node: Node, *paths: str) -> None:
        """The node, or else all that these paths find in it."""
        for found in [each for path in paths for each in node.each(path)] if paths else [node]:
            self._taken.add(found.element)

    def take_if(self, node: Node, path: str, *usual: str) -> None:
        """All that this path finds with one of the usual values."""
        self._taken.update(each.element for each in node.each(path) if each.text() in usual)

    def set_aside(self, node: Node, *paths: str) -> None:
        """Detail that the cleared contract's own terms replace, which `tell_set_aside` names."""
        for found in (each for path in paths for each in node.each(path)):
            is_left = not len(found.element) or next(self._left(found, ""), None)
            is_taken = self._taken.intersection((found.element, *found.element.iterancestors()))
            if is_left and not is_taken:
                self._set_aside.add(found)
                self.take(found)

    def tell_set_aside(self) -> None:
        if found := [each for each in self.product.each("//*") if each in self._set_aside]:
            names = ", ".join(dict.fromkeys(each.name for each in found))
            self.options.warn(
                f"{found[0].place}: the cleared contract's standard terms stand in for {names}"
            )

    def give_back(self, node: Node) -> None:
        self._taken -= set(node.element.iter())

    def one(self, node: Node, *paths: str) -> Node:
        self.take(found := node.one(*paths))
        return found

    def text(self, node: Node, path: str) -> str | None:
        return self.one(node, path).text() or None if node.find(path) else None

    def day(self, node: Node, path: str) -> date | None:
        return self.one(node, path).day() if node.find(path) else None

    def number(self, node: Node, path: str) -> Decimal | None:
        return self.one(node, path).number() if node.find(path) else None

    def money(self, node: Node) -> tuple[str, Decimal]:
        self.take(node, "currency", "amount")
        return money(node, self.options)

    def count(self, node: Node) -> int:
        written = node.one("periodMultiplier")
        if written.number() % 1:
            raise written.fault(f"{written.text()} is not a whole number")
        return int(written.number())

    def period(self, node: Node) -> str:
        self.take(node, "periodMultiplier")
        unit = self.one(node, "period")
        if unit.text().upper() not in _UNITS:
            raise unit.fault(f"{quoted(unit.text())} is none of {', '.join(_UNITS)}")
        return f"{self.count(node)}{unit.text().upper()}"

    def centres(self, node: Node) -> list[str]:
        self.take(node, "businessCenters/businessCenter", "businessCentersReference")
        if (own := node.find("businessCenters")) and not len(own.element):
            self.take(own)
        reference = node.find("businessCentersReference")
        held = target(self.product, reference) if reference else node.find("businessCenters")
        return sorted({each.text() for each in held.each("businessCenter")}) if held else []

    def adjustment(self, node: Node) -> dict[str, Any]:
        convention = self.one(node, "businessDayConvention").text()
        return {"convention": convention, "centres": self.centres(node)}

    def parties(self, node: Node, first: str, second: str) -> tuple[Node, Node]:
        """The references to the parties in two roles, such as payer and receiver."""
        self.take(node, f"{first}AccountReference", f"{second}AccountReference")
        return self.one(node, f"{first}PartyReference"), self.one(node, f"{second}PartyReference")

    def dated(self, node: Node, depth: int = 0) -> date | None:
        """A date in any of FpML's forms: plain, adjustable, or relative to another."""
        if node.text():
            return self.one(node, ".").day()
        if inner := node.find("adjustableDate", "relativeDate"):
            return self.dated(inner, depth)
        stated = node.find("adjustedDate", "unadjustedDate")
        if stated is None:
            return self.relative(node, depth) if node.find("dateRelativeTo") else None
        self.take(stated)
        # An adjusted date says all. Any other, the ledger itself moves on to a business day.
        self.take_if(node, "unadjustedDate", stated.text())
        self.take_if(node, "dateAdjustments/businessDayConvention", "NONE", "FOLLOWING")
        self.set_aside(node, *(["*"] if stated.name == "adjustedDate" else ["dateAdjustments"]))
        return stated.day()

    def relative(self, offset: Node, depth: int = 0, *, adjust: bool = True) -> date:
        """The date at an offset from another, counted on the usual holidays."""
        # Late, so that a message with plain dates is read without loading the calendars.
        from novate.gateways.fpml.dates import moved, offset_from

        reference = self.one(offset, "dateRelativeTo")
        if depth > _DEEPEST:
            raise reference.fault("these dates refer to one another without end")
        anchor = target(self.product.one(".."), reference)
        # The other date is only looked at here: whoever reads it accounts for it.
        day = Reading(self.product, self.options).dated(anchor, depth + 1)
        if day is None:
            raise reference.fault(f"it points at {anchor.name}, which is no date")
        self.take(offset, "periodMultiplier", "period", "dayType")
        how = self.adjustment(offset)
        day = offset_from(day, offset, self.count(offset), how["centres"])
        return moved(day, how, offset) if adjust else day

    def payment(self, node: Node, buyer: Node, seller: Node) -> tuple[str, dict[str, Any]]:
        """The currency of an upfront or a premium, and its fields as what the buyer pays."""
        currency, amount = self.money(node.one("paymentAmount"))
        if not node.find("payerPartyReference") and node.name != "premium":
            raise node.fault("payerPartyReference is missing")
        sides = [buyer.attribute("href"), seller.attribute("href")]
        payer = (node.find("payerPartyReference") or buyer).attribute("href")
        if payer not in sides:
            raise node.fault("the payer is neither the buyer nor the seller")
        receiver = node.find("receiverPartyReference")
        if receiver and {payer, receiver.attribute("href")} != set(sides):
            raise receiver.fault("the receiver is not the other party to the trade")
        for role in ("payer", "receiver"):
            self.take(node, f"{role}PartyReference", f"{role}AccountReference")
        written = node.find("adjustedPaymentDate", "adjustablePaymentDate", "paymentDate")
        due = written and self.dated(written)
        self.take(node, "adjustablePaymentDate")
        return currency, {"upfront": amount if payer == sides[0] else -amount, "upfront_date": due}

    def left(self) -> list[tuple[str, Node]]:
        """Each element that nobody took, with its path."""
        return list(self._left(self.product, ""))

    def other_terms(self, roles: Mapping[str, str]) -> dict[str, str]:
        """What is left, by its path. `roles` gives the word for each party's id."""
        left = self.left()
        if len(left) > _MOST_TERMS:
            raise self.product.fault(f"it has more than {_MOST_TERMS} terms that are not read")
        terms = {}
        for path, node in left:
            reference = node.attribute("href")
            value = node.text() or roles.get(reference, reference) or "present"
            if max(len(path), len(value)) > _LONGEST:
                raise node.fault(f"this term or its path is longer than {_LONGEST} characters")
            terms[path] = value
        if left:
            more = f" and {len(left) - 1} more" if left[1:] else ""
            self.options.warn(
                f"{left[0][1].place}: {left[0][0]}{more} stay in other_terms, "
                "so the ledger takes this product's values and coupons from outside"
            )
        return terms

    def _left(self, node: Node, prefix: str) -> Iterator[tuple[str, Node]]:
        seen: Counter[str] = Counter()
        for child in node.each("*"):
            seen[child.name] += 1
            path = prefix + child.name + (f"[{seen[child.name]}]" if seen[child.name] > 1 else "")
            if child.element in self._taken:
                continue
            if len(child.element):
                yield from self._left(child, f"{path}/")
            else:
                yield path, child
