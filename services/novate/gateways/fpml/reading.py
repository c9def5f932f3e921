"""Reading a product so that no term is lost: whatever nobody took is handed back at the end."""

from collections import Counter
from collections.abc import Iterator, Mapping
from datetime import date
from decimal import Decimal
from typing import Any

from novate.gateways.formats.markup import Node
from novate.gateways.formats.options import Options
from novate.gateways.fpml.deals import money, target

_LONGEST = 200
_MOST_TERMS = 499


class Reading:
    """Each method takes the elements that it reads."""

    def __init__(self, product: Node, options: Options) -> None:
        self.product, self.options = product, options
        self._taken: set[Any] = set()

    def take(self, node: Node, *paths: str) -> None:
        """The node, or else all that these paths find in it."""
        for found in [each for path in paths for each in node.each(path)] if paths else [node]:
            self._taken.add(found.element)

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
        return f"{self.count(node)}{self.one(node, 'period').text().upper()}"

    def centres(self, node: Node) -> list[str]:
        self.take(node, "businessCenters", "businessCentersReference")
        reference = node.find("businessCentersReference")
        held = target(self.product, reference) if reference else node.find("businessCenters")
        return sorted({each.text() for each in held.each("businessCenter")}) if held else []

    def adjustment(self, node: Node) -> dict[str, Any]:
        convention = self.one(node, "businessDayConvention").text()
        return {"convention": convention, "centres": self.centres(node)}

    def other_terms(self, roles: Mapping[str, str]) -> dict[str, str]:
        """What is left, by its path. `roles` gives the word for each party's id."""
        left = list(self._left(self.product, ""))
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
