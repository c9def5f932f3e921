"""The result of holding an outside record against the books."""

from decimal import Decimal
from typing import Literal

from msgspec import Struct

from novate.views.moments import AsOf
from novate_events.money import ZERO, rounded

BreakKind = Literal["not_in_books", "not_in_file", "amount", "balance", "file_does_not_add_up"]


class Break(Struct, frozen=True):
    """One disagreement. Money into the house is positive, and `difference` is file less books."""

    kind: BreakKind
    reference: str
    asset: str
    books: Decimal | None
    file: Decimal | None
    difference: Decimal
    note: str = ""


class Reconciliation(Struct, frozen=True):
    """`matched` counts the entries, balances and holdings on which both sides agree."""

    as_of: AsOf
    matched: int
    breaks: list[Break]


class Comparison:
    def __init__(self) -> None:
        self.matched = 0
        self.breaks: list[Break] = []

    def compare(
        self,
        reference: str,
        asset: str,
        books: Decimal | None,
        file: Decimal | None,
        note: str = "",
        kind: BreakKind = "amount",
    ) -> None:
        difference = (file or ZERO) - (books or ZERO)
        if not difference:
            self.matched += 1
            return
        kind = "not_in_books" if books is None else "not_in_file" if file is None else kind
        if (neat := rounded(difference, asset)) == difference:
            difference = neat
        self.breaks.append(
            Break(
                kind=kind,
                reference=reference,
                asset=asset,
                books=books,
                file=file,
                difference=difference,
                note=note,
            )
        )
