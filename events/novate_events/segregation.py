"""Legally segregated client values, and the member's own buffer beside them."""

from datetime import date
from decimal import Decimal
from typing import Annotated, Literal

from msgspec import Meta

from novate_events.base import Command, MemberEvent
from novate_events.ids import AccountId, MemberId
from novate_events.money import check_amount

ClientModel = Literal["without_excess", "with_excess"]
ModelStatus = Literal["without_excess", "awaiting_report", "with_excess", "leaving"]
MAX_CLIENT_VALUES = 5000


class ElectClientModel(Command, frozen=True, tag="elect_client_model"):
    """Choose whether swaps clients may keep excess margin in their sub-accounts.

    `with_excess` starts with the first eligible report, and `without_excess` on the morning of
    the third business day.
    """

    member: MemberId
    model: ClientModel


class ReportCollateralValues(Command, frozen=True, tag="report_collateral_values"):
    """Say what each swaps client's collateral and the buffer are worth, after haircuts.

    A client left out keeps its value. What is not allocated becomes unallocated excess.
    """

    member: MemberId
    clients: Annotated[dict[AccountId, Decimal], Meta(max_length=MAX_CLIENT_VALUES)]
    buffer: Decimal

    def __post_init__(self) -> None:
        check_amount("buffer", self.buffer)
        for account, value in self.clients.items():
            check_amount(f"clients.{account}", value)


class OpenBufferAccount(Command, frozen=True, tag="open_buffer_account"):
    """Open `MEMBER/swaps/buffer/excess` or `.../overnight`, which tops the buffer up."""

    member: MemberId
    kind: Literal["excess", "overnight"]


class ReapplyMargin(Command, frozen=True, tag="reapply_margin"):
    """Make buffer of all that was credited to a member's swaps clients today, as it is its own."""

    member: MemberId


class ElectBufferSettlement(Command, frozen=True, tag="elect_buffer_settlement"):
    """Start or stop paying the swaps clients' dollar settlement out of free buffer."""

    member: MemberId
    enabled: bool = True


class ClientModelSet(MemberEvent, frozen=True, tag="client_model_set"):
    """The state of a member's election. One that is `leaving` ends on `ends`."""

    status: ModelStatus
    ends: date | None = None


class CollateralValuesReported(MemberEvent, frozen=True, tag="collateral_values_reported"):
    """A report was eligible. `buffer` is less than `buffer_reported` if that much was not there."""

    total: Decimal
    clients: Decimal
    buffer_reported: Decimal
    buffer: Decimal
    encumbered: Decimal


class CollateralReportMissed(MemberEvent, frozen=True, tag="collateral_report_missed"):
    """A business day ended without the report that the with-excess model requires."""


class MarginReapplied(MemberEvent, frozen=True, tag="margin_reapplied"):
    """What the clients were credited today is buffer, by the transfers that follow."""


class BufferSettlementElected(MemberEvent, frozen=True, tag="buffer_settlement_elected"):
    """Whether free buffer pays the clients' dollar settlement, from the evening of `effective`."""

    enabled: bool
    effective: date
