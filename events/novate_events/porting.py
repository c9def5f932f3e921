"""Moving a client to another member, and ending its relationship with one."""

from datetime import date
from decimal import Decimal
from typing import Annotated, Literal

from msgspec import Meta, field

from novate_events.base import AccountEvent, Command, Fact
from novate_events.collateral import Parcel
from novate_events.ids import AccountId, Asset, CommandId, MemberId, Text
from novate_events.trades import TradeIds

PortStatus = Literal["requested", "consented", "completed", "rejected", "lapsed", "failed"]


class RequestPort(Command, frozen=True, tag="request_port"):
    """The receiving member asks for some of a client's trades, or all and perhaps its assets."""

    source: AccountId = field(name="from")
    target: AccountId = field(name="to")
    trades: TradeIds = ()
    with_collateral: bool = False

    def __post_init__(self) -> None:
        if self.trades and self.with_collateral:
            raise ValueError("with_collateral: collateral moves only with a whole portfolio")


class AnswerPort(Command, frozen=True, tag="answer_port"):
    """Either member accepts or rejects the port requested under the id `port`.

    The carrying member may name the `assets` that are the client's, and the receiving member
    the assets that it `declines`.
    """

    port: CommandId
    member: MemberId
    accept: bool = True
    assets: Annotated[tuple[Parcel, ...], Meta(max_length=500)] | None = None
    declines: Annotated[tuple[Asset, ...], Meta(max_length=500)] = ()
    reason: Text | None = None


class TerminateClient(Command, frozen=True, tag="terminate_client"):
    """After an early termination, move a client's trades to its member's house account.

    `termination_notice` and `transfer_notice` identify the two documents that the house received.
    """

    account: AccountId
    termination_notice: Text
    transfer_notice: Text


class Asked(Fact, frozen=True):
    """An amount of one asset that a port is to move."""

    asset: str
    method: str
    amount: Decimal


class Port(Fact, frozen=True):
    """A port and its day 0, from which its timetable counts."""

    id: str
    source: str
    target: str
    day: date
    trades: tuple[str, ...] = ()
    with_collateral: bool = False
    assets: tuple[Asked, ...] | None = None
    declined: tuple[str, ...] = ()


class PortAdvanced(AccountEvent, frozen=True, tag="port_advanced"):
    """Where a port stands. Each of the two members gets its own copy, the carrying one first."""

    port: Port
    status: PortStatus
    reason: str = ""


class ClientTerminated(AccountEvent, frozen=True, tag="client_terminated"):
    """A client's clearing agreement ended early."""

    termination_notice: str
    transfer_notice: str
