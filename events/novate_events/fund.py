"""The default fund: its terms, its size, and each member's contribution."""

from datetime import date
from decimal import Decimal
from typing import Annotated, Literal, get_args

from msgspec import Meta

from novate_events.base import AccountEvent, Command, Event, Input, MemberEvent
from novate_events.ids import AccountId, MemberId, Text
from novate_events.money import ZERO, check_amount, check_positive, check_rate

Layer = Literal[
    "defaulter_margin", "defaulter_contribution", "house_capital", "survivor_contributions"
]
EMIR_ORDER: tuple[Layer, ...] = get_args(Layer)
DEFAULTERS_LAYERS = EMIR_ORDER[:2]

Service = Literal["swapclear", "forexclear", "listed"]
"""An FCM service, which may have a fund of its own. No service means the common fund."""
SERVICES: tuple[Service, ...] = get_args(Service)


class FundTerms(Input, frozen=True):
    """The figures that the instruction leaves to a notice, and those that it gives itself."""

    floor: Decimal
    cap: Decimal
    minimum: Decimal = ZERO
    house_capital: Decimal = ZERO
    buffer: Decimal = ZERO
    stress_multiplier: Decimal = Decimal("1.5")
    lookback_days: Annotated[int, Meta(ge=1, le=366)] = 60
    determination_day: Annotated[int, Meta(ge=1, le=15)] = 4
    margin_threshold: Decimal = Decimal("0.45")
    refill_trigger: Decimal = Decimal("0.25")
    refill_defaults: Annotated[int, Meta(ge=0, le=100)] = 3
    refill_months: Annotated[int, Meta(ge=1, le=120)] = 6
    suspension_days: Annotated[int, Meta(ge=0, le=366)] = 30
    guarantors: Annotated[tuple[Text, ...], Meta(max_length=50)] = ("DNB", "NBB")
    waterfall: tuple[Layer, ...] = EMIR_ORDER

    def __post_init__(self) -> None:
        check_positive("cap", self.cap)
        for name in ("floor", "minimum", "house_capital"):
            check_amount(name, getattr(self, name))
        for name in ("buffer", "margin_threshold", "refill_trigger"):
            check_rate(name, getattr(self, name))
        check_rate("stress_multiplier", self.stress_multiplier, 1, 100)
        if self.floor > self.cap:
            raise ValueError("floor: is above the cap")
        if sorted(self.waterfall) != sorted(EMIR_ORDER):
            raise ValueError(f"waterfall: name each of {', '.join(EMIR_ORDER)} once")


class SetFundTerms(Command, frozen=True, tag="set_fund_terms"):
    """Set the default fund's terms. Nothing is called before `determine_contributions`.

    With `service`, that service gets a fund of its own, and leaves the common one once it is sized.
    """

    terms: FundTerms
    service: Service | None = None

    def __post_init__(self) -> None:
        if self.service and self.terms.waterfall[:2] != DEFAULTERS_LAYERS:
            first = " and ".join(DEFAULTERS_LAYERS)
            raise ValueError(f"terms.waterfall: a service's starts with {first}")


class SetStressLoss(Command, frozen=True, tag="set_stress_loss"):
    """Give a risk system's stress loss for a collateral account. Leave it out to use the model.

    It counts for the fund of `service`, or else for the common fund.
    """

    account: AccountId
    amount: Decimal | None = None
    service: Service | None = None

    def __post_init__(self) -> None:
        if self.amount is not None:
            check_amount("amount", self.amount, signed=True)


class ElectStressMargin(Command, frozen=True, tag="elect_stress_margin"):
    """Margin a `share` of a client's stress exposure each evening, plus the fraction `add_on`.

    A lower share, zero too, starts after three business days.
    """

    account: AccountId
    share: Decimal
    add_on: Decimal = ZERO

    def __post_init__(self) -> None:
        check_rate("share", self.share)
        check_rate("add_on", self.add_on)


class DetermineContributions(Command, frozen=True, tag="determine_contributions"):
    """Size the fund now, and monthly from then on. With `member`, redo only its contribution.

    It sizes every fund that has terms, unless a `service` is named.
    """

    member: MemberId | None = None
    service: Service | None = None


class SetGuarantee(Command, frozen=True, tag="set_guarantee"):
    """Record a central bank's guarantee of a contribution. It falls only as cash replaces it."""

    member: MemberId
    guarantor: Text
    amount: Decimal
    service: Service | None = None

    def __post_init__(self) -> None:
        check_amount("amount", self.amount)


class CallRefill(Command, frozen=True, tag="call_refill"):
    """Ask the surviving members to refill the fund after the default of `defaulter`."""

    defaulter: MemberId
    service: Service | None = None


class CallSupplementary(Command, frozen=True, tag="call_supplementary"):
    """Bring the fund back up to its floor while determinations are suspended."""

    service: Service | None = None


class FundTermsSet(Event, frozen=True, tag="fund_terms_set"):
    """The default fund's terms from now on."""

    terms: FundTerms
    service: Service | None = None


class StressLossSet(AccountEvent, frozen=True, tag="stress_loss_set"):
    """A stress loss from outside, or none if the ledger's own applies again."""

    amount: Decimal | None = None
    service: Service | None = None


class StressMarginElected(AccountEvent, frozen=True, tag="stress_margin_elected"):
    """The share of a client's stress exposure that is margined from the day it `starts`."""

    share: Decimal
    add_on: Decimal
    starts: date


class RiskAssessed(MemberEvent, frozen=True, tag="risk_assessed"):
    """What a member would lose under stress, and how much of that its margin leaves uncovered.

    Both are in its worst scenario. `scenarios` gives what is uncovered in each of the named ones.
    """

    stress_loss: Decimal
    uncovered: Decimal
    service: Service | None = None
    scenarios: dict[str, Decimal] = {}


class FundSized(Event, frozen=True, tag="fund_sized"):
    """The fund's size, and the two largest uncovered risks of one day that it is to cover.

    `scenario` names the stress scenario in which they arose, if there were any.
    """

    size: Decimal
    cover_two: Decimal
    service: Service | None = None
    scenario: str | None = None


class ContributionSet(MemberEvent, frozen=True, tag="contribution_set"):
    """What a member must keep in the fund from now on, why, and by when."""

    required: Decimal
    reason: Literal[
        "determination", "admission", "refill", "supplement", "loss", "recovery", "exit"
    ]
    due: date
    fund_size: Decimal = ZERO
    service: Service | None = None


class GuaranteeSet(MemberEvent, frozen=True, tag="guarantee_set"):
    """The guarantee that a member wants to contribute."""

    guarantor: str
    amount: Decimal
    service: Service | None = None


class ContributionMoved(MemberEvent, frozen=True, tag="contribution_moved"):
    """Cash or a guarantee came into a contribution or, if `amount` is negative, left it."""

    form: Literal["cash", "guarantee"]
    amount: Decimal
    reason: str
    service: Service | None = None


class RefillCalled(Event, frozen=True, tag="refill_called"):
    """A refill notice: the share by which the fund has fallen, and what each member owes."""

    defaulter: str
    reduction: Decimal
    amounts: dict[str, Decimal]
    service: Service | None = None
