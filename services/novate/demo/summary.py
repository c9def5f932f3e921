"""What a demo ends on. Every figure is read back from the ledger."""

from collections import Counter
from decimal import Decimal

from msgspec import Struct

from novate.audit.checkpoint import Checkpoint
from novate.demo.stage import Rows, Scene, Stage
from novate_events.money import ZERO
from novate_events.outcomes import Answer


class Summary(Struct):
    """`novated`, `rejected` and `skipped` add up to `rows`. `refused` are the other rejections."""

    ledger: str
    rows: int
    novated: int
    rejected: int
    skipped: dict[str, int]
    rejections: dict[str, int]
    refused: list[Answer]
    notes: list[str]
    events: dict[str, int]
    cover: Rows
    slots: Rows
    compression: dict[str, int]
    waterfall: Rows
    verified: Checkpoint
    topics_agree: list[str] = []
    story: list[Scene] = []


def summarise(stage: Stage) -> Summary:
    ledger = stage.ledger
    trades = stage.show("trades")
    closed = sum(trade["status"] == "compressed" for trade in trades)
    opened = sum(trade["origin"] == "compressed" for trade in trades)
    after = sum(trade["status"] == "open" for trade in trades)
    columns = "account", "requirement", "balance", "excess"
    cover = (row for row in stage.show("cover") if row["requirement"] or row["balance"])
    return Summary(
        ledger=ledger.location,
        rows=stage.rows,
        novated=stage.novated,
        rejected=stage.rejections.total(),
        skipped=dict(stage.skipped.most_common()),
        rejections=dict(stage.rejections.most_common()),
        refused=stage.refused,
        notes=stage.notes,
        events=dict(Counter(record.event.category for record in ledger.events()).most_common()),
        cover=[{column: row[column] for column in columns} for row in cover],
        slots=_slots(stage),
        compression={"before": after + closed - opened, "after": after},
        waterfall=[row for row in stage.show("waterfall") if row["applied"]],
        verified=ledger.verify(),
        story=stage.scenes,
    )


def _slots(stage: Stage) -> Rows:
    """Over all days, what each slot would have moved gross, and what it moved net."""
    totals: dict[tuple[str, str], tuple[int, Decimal, Decimal]] = {}
    for row in stage.show("netting", status="settled"):
        count, gross, net = totals.get(key := (row["slot"], row["currency"]), (0, ZERO, ZERO))
        gross += row["owed_by_member"] + row["owed_to_member"]
        totals[key] = count + 1, gross, net + abs(row["net"])
    order = {slot.name: number for number, slot in enumerate(stage.rules.slots)}
    return [
        {"slot": slot, "currency": currency, "payments": count, "gross": gross, "net": net}
        for (slot, currency), (count, gross, net) in sorted(
            totals.items(), key=lambda item: (order.get(item[0][0], len(order)), item[0])
        )
    ]
