"""Gross obligations, and the net payments that discharge them."""

import datetime as dt
from datetime import date, datetime
from decimal import Decimal
from typing import Annotated, ClassVar, Literal

from msgspec import Meta

from novate_events.base import AccountEvent, Category, Command, Event, Fact, MemberEvent
from novate_events.ids import AccountId, Currency, Kind, Text
from novate_events.membership import SettlementAccount
from novate_events.money import ZERO, check_amount

ObligationStatus = Literal["pending", "instructed", "settled", "failed", "cancelled"]

PORTION = 2000
"""The most obligations that one event names. Of several in a row, all but the last are full."""


class BookCashFlow(Command, frozen=True, tag="book_cash_flow"):
    """Book a gross debit (a positive amount, owed by the member) or credit (a negative one).

    `reference` and `reason` are the sender's own, and show in the view `obligations`.
    """

    account: AccountId
    kind: Kind
    currency: Currency
    amount: Decimal
    value_date: date | None = None
    reason: Text | None = None
    reference: Text | None = None

    def __post_init__(self) -> None:
        check_amount("amount", self.amount, self.currency, signed=True)
        if not self.amount:
            raise ValueError("amount: must not be zero")


class ConfirmPayment(Command, frozen=True, tag="confirm_payment"):
    """The bank has settled a payment. If `amount` is given, it must equal the signed net.

    So must `absolute_amount`, but for its sign: not every message says which way the money went.
    """

    payment: Text
    amount: Decimal | None = None
    absolute_amount: Decimal | None = None

    def __post_init__(self) -> None:
        if self.absolute_amount is not None:
            check_amount("absolute_amount", self.absolute_amount)
        if self.amount is not None:
            check_amount("amount", self.amount, signed=True)


class FailPayment(Command, frozen=True, tag="fail_payment"):
    """The bank has refused a payment, before its slot closed.

    As a `reversal` it also takes back one that has settled. If `absolute_amount` is given, it must
    be the whole of that payment.
    """

    payment: Text
    reason: Text = "refused by the bank"
    reversal: bool = False
    absolute_amount: Decimal | None = None

    def __post_init__(self) -> None:
        if self.absolute_amount is not None:
            check_amount("absolute_amount", self.absolute_amount)


class OpenExceptionalSlot(Command, frozen=True, tag="open_exceptional_slot"):
    """Call shortfalls and net what is due in base currency now, outside the timetable."""

    minutes: Annotated[int, Meta(ge=1, le=240)] = 30


class CallBasis(Fact, frozen=True):
    """Why margin was called: the requirement and threshold, against the collateral that `counted`.

    Left out were what had `missed_cut_off` (`late` has the quantities, by asset) and what was
    `returning`. Those figures are in base currency. The call also allows for the cash that was
    `coming`, by currency, and for `unpaid` calls in its own currency.

    The requirement and threshold, less what counted, plus the `adjustments`, come to what is
    `short`. That is in base currency too, under each currency in which a part of it is called.
    """

    requirement: Decimal
    counted: Decimal
    threshold: Decimal = ZERO
    missed_cut_off: Decimal = ZERO
    late: dict[str, Decimal] = {}
    returning: Decimal = ZERO
    coming: dict[str, Decimal] = {}
    unpaid: Decimal = ZERO
    adjustments: dict[str, Decimal] = {}
    short: dict[str, Decimal] = {}


class ObligationBooked(AccountEvent, frozen=True):
    """A gross amount fell due. The `seq` of this event is the obligation's id.

    It `succeeds` an obligation that the next event cancels, if that is moved to another account or
    currency, or cut down. `replaces` also names it if it is a larger margin call. A `manual` amount
    is an operator's, and has no other side. `as_price` is the part of an upfront that stands as the
    price of the product `price_of`, for as long as that has no value.
    """

    kind: str
    currency: str
    amount: Decimal
    value_date: date
    reference: str = ""
    not_before: datetime | None = None
    replaces: int | None = None
    succeeds: int | None = None
    manual: bool = False
    price_of: str = ""
    as_price: Decimal = ZERO
    reason: str = ""


class Debited(ObligationBooked, frozen=True, tag="debited"):
    """The member owes `amount`. The `seq` is the obligation's id. A margin call has a `basis`."""

    category: ClassVar[Category] = "debit"

    basis: CallBasis | None = None


class Credited(ObligationBooked, frozen=True, tag="credited"):
    """The member is owed `amount`, which is negative. The `seq` is the obligation's id."""

    category: ClassVar[Category] = "credit"


class ObligationsMoved(MemberEvent, frozen=True, tag="obligations_moved"):
    """Obligations joined a payment, settled, fell out of a payment, or were cancelled."""

    status: ObligationStatus
    obligations: tuple[int, ...]
    payment: str | None = None
    value_date: date | None = None


class CurrencyBought(AccountEvent, frozen=True, tag="currency_bought"):
    """An account's debt was restated in another currency, so the house bought the first itself.

    It bought `amount` of `currency`, and paid `cost` in `paid_in`. For a credit both are negative.
    """

    currency: str
    amount: Decimal
    paid_in: str
    cost: Decimal


class PaymentInstructed(MemberEvent, frozen=True, tag="payment_instructed"):
    """A slot opened, and this is the net of one member's group in one currency.

    `value_date` is given if the money has value after `date`.
    """

    payment: str
    date: date
    slot: str
    group: str
    currency: str
    owed_by_member: Decimal
    owed_to_member: Decimal
    net: Decimal
    closes_at: datetime
    settlement_account: SettlementAccount | None = None
    value_date: dt.date | None = None
    pps: str = ""


class PaymentSettled(MemberEvent, frozen=True, tag="payment_settled"):
    """The money moved. If `late`, the payment had been given up before."""

    payment: str
    late: bool = False


class PaymentFailed(MemberEvent, frozen=True, tag="payment_failed"):
    """The money did not move. Only the status `failed` is a payment failure.

    A `void` payment was optional. A `withdrawn` one gave way to an earlier one confirmed late.
    """

    payment: str
    status: Literal["failed", "void", "withdrawn"]
    net: Decimal
    currency: str
    reason: str


class ExceptionalSlotOpened(Event, frozen=True, tag="exceptional_slot_opened"):
    """A slot outside the timetable."""

    slot: str
    closes_at: datetime
