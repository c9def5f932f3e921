"""What becomes of a command: its answer, its rejection, or its later reversal."""

from datetime import date
from enum import StrEnum
from typing import Literal

from novate_events.base import Command, Event, Fact
from novate_events.ids import CommandId, Text

AWAITING_APPROVAL = "awaiting_approval"


class Code(StrEnum):
    """Why a command was rejected. Codes are stable; later releases may add more."""

    ALREADY_EXISTS = "already_exists"
    ALREADY_REVERSED = "already_reversed"
    ALREADY_SETTLED = "already_settled"
    AMOUNT_MISMATCH = "amount_mismatch"
    BATCH_FAILED = "batch_failed"
    CAP_EXCEEDED = "cap_exceeded"
    CLOCK_JUMP = "clock_jump"
    CLOCK_MODE = "clock_mode"
    CLOCK_REGRESSION = "clock_regression"
    CONCENTRATION = "concentration"
    DEADLINE_MISSED = "deadline_missed"
    FROZEN = "frozen"
    ID_CONFLICT = "id_conflict"
    ILLOGICAL = "illogical"
    INELIGIBLE = "ineligible"
    INSUFFICIENT_COLLATERAL = "insufficient_collateral"
    INTERNAL_ERROR = "internal_error"
    INVALID = "invalid"
    IRREVOCABLE = "irrevocable"
    MALFORMED = "malformed"
    MISSING_PRICE = "missing_price"
    NOT_OFFERED = "not_offered"
    NOT_PERMITTED = "not_permitted"
    NOT_REVERSIBLE = "not_reversible"
    NOTHING_TO_COMPRESS = "nothing_to_compress"
    OUTSIDE_HOURS = "outside_hours"
    SEGREGATION = "segregation"
    UNKNOWN_ACCOUNT = "unknown_account"
    UNKNOWN_COMMAND = "unknown_command"
    UNKNOWN_INSTRUCTION = "unknown_instruction"
    UNKNOWN_MEMBER = "unknown_member"
    UNKNOWN_PAYMENT = "unknown_payment"
    UNKNOWN_PRODUCT = "unknown_product"
    UNKNOWN_SECURITY = "unknown_security"
    UNKNOWN_TRADE = "unknown_trade"
    WRONG_STATE = "wrong_state"


class Answer(Fact, frozen=True):
    """The ledger's answer to a command. `seq` is the command's last event.

    `unknown` means that no answer came in time: send the same command again to find out. A command
    that waits for a second operator is `accepted` as a proposal, with the code `awaiting_approval`.
    """

    id: str
    outcome: Literal["accepted", "rejected", "unknown"]
    seq: int | None
    code: str | None = None
    message: str | None = None
    clause: str | None = None
    figures: dict[str, str] | None = None


class Reverse(Command, frozen=True, tag="reverse"):
    """Undo a cash flow, a collateral transfer, a trade, a confirmation or a registration, once."""

    original: CommandId
    value_date: date | None = None
    reason: Text | None = None


class Rejected(Event, frozen=True, tag="rejected"):
    """A command was refused. `member` is the one whose figures the message gives, if any.

    In an atomic batch, `batch` is the id of the command that brought all of them down.
    """

    code: str
    message: str
    figures: dict[str, str] = {}
    member: str | None = None
    batch: str | None = None


class Reversed(Event, frozen=True, tag="reversed"):
    """A command was undone by the events that follow this one."""

    original: str
    value_date: date
    reason: str | None = None
