"""Lodgements and returns, from notice to completion."""

from datetime import date
from decimal import Decimal

from novate_events.collateral import CollateralLodged, InstructionAdvanced, InstructionNotified
from novate_projections.fold import Projection, Row, Rows


class Instruction(Row):
    """A lodgement or a return. `counts_for` is the first call that a lodged asset counted for."""

    instruction: str
    account: str
    direction: str
    route: str
    asset: str
    method: str
    amount: Decimal
    value_date: date
    status: str = "notified"
    counts_for: str = ""
    reason: str = ""


INSTRUCTIONS = Projection("instructions", Instruction, prefixes={"instruction": str})


@INSTRUCTIONS.on(InstructionNotified)
def _notified(rows: Rows[Instruction], event: InstructionNotified) -> None:
    instruction = event.instruction
    rows.put(
        instruction.id,
        Instruction(
            instruction=instruction.id,
            account=event.account,
            direction=instruction.direction,
            route=instruction.route,
            asset=instruction.asset,
            method=instruction.method,
            amount=instruction.amount,
            value_date=instruction.value_date,
        ),
    )


@INSTRUCTIONS.on(InstructionAdvanced)
def _advanced(rows: Rows[Instruction], event: InstructionAdvanced) -> None:
    row = rows.change(event.instruction)
    row.status, row.reason = event.status, event.reason


@INSTRUCTIONS.on(CollateralLodged)
def _lodged(rows: Rows[Instruction], event: CollateralLodged) -> None:
    row = rows.edit(event.reference) if event.reference else None
    if row and row.direction == "lodgement":
        row.counts_for = event.counts_for
