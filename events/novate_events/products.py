"""The products that can be cleared, and who may clear which."""

from datetime import date
from decimal import Decimal
from typing import Annotated, Literal

from msgspec import Meta

from novate_events.base import Command, Event, Fact, Input, MemberEvent
from novate_events.contracts import Contract
from novate_events.futures import Listed
from novate_events.ids import Currency, Isin, Kind, MemberId, ProductId, Text
from novate_events.money import ONE, ZERO, check_rate

Family = Kind
"""The rulebook lists the families that it clears."""
OptionKind = Literal["payer", "receiver"]
Seniority = Literal["senior", "senior_non_preferred", "subordinated"]
Restructuring = Literal["CR", "MR", "MM", "XR"]
"""The market's codes for full, modified, modified modified and no restructuring."""
Edition = Annotated[int, Meta(ge=1, le=999)]
"""The number of an index's series, or of a version of that series."""
USUAL_RECOVERY = Decimal("0.4")


class RegisterProduct(Command, frozen=True, tag="register_product"):
    """Make a product eligible: a CDS or a swaption by its own fields, any other by its `contract`.

    Registering it again may change its margin rate, recovery and reference obligation, and may add
    a seniority, restructuring clause, series or version that it lacks. Until it has traded, all
    its terms may change, if the reason is given as `correction`.
    """

    product: ProductId = ""
    family: Family | None = None
    currency: Currency | None = None
    coupon: Decimal | None = None
    maturity: date | None = None
    margin_rate: Decimal | None = None
    entity: Text | None = None
    recovery: Decimal = USUAL_RECOVERY
    factor: Decimal = ONE
    underlying: ProductId | None = None
    expiry: date | None = None
    strike: Decimal | None = None
    option: OptionKind | None = None
    contract: Contract | None = None
    reference_obligation: Isin | None = None
    seniority: Seniority | None = None
    restructuring: Restructuring | None = None
    series: Edition | None = None
    version: Edition | None = None
    correction: Text | None = None

    def __post_init__(self) -> None:
        for name in ("seniority", "restructuring"):
            if getattr(self, name) and self.family not in ("cds_index", "cds_single_name"):
                raise ValueError(f"{name}: only a CDS has one, and a swaption takes its index's")
        for name in ("series", "version"):
            if getattr(self, name) and self.family != "cds_index":
                raise ValueError(f"{name}: only an index has one, and a swaption takes its index's")
        if self.reference_obligation and self.family != "cds_single_name":
            raise ValueError("reference_obligation: only a single name has one")
        outline = "family", "currency", "coupon", "maturity"
        for name in () if self.contract else ("product", *outline, "margin_rate"):
            if getattr(self, name) in (None, ""):
                raise ValueError(f"{name}: is required, unless there is a contract")
        for name in outline if self.contract else ():
            if getattr(self, name) is not None:
                raise ValueError(f"{name}: follows from the contract, so leave it out")
        for name in ("coupon", "recovery"):
            check_rate(name, getattr(self, name))
        is_per_lot = isinstance(self.contract, Listed)
        check_rate("margin_rate", self.margin_rate, 0, 10**9 if is_per_lot else 1)
        check_rate("factor", self.factor, above=True)
        check_rate("strike", self.strike, above=True)
        for name in ("underlying", "expiry", "strike", "option"):
            if (getattr(self, name) is None) == (self.family == "cds_index_swaption"):
                raise ValueError(f"{name}: a swaption needs it, and no other product has it")


class ProductTerms(Input, frozen=True):
    """A product as a trade message describes it. What is left out matches anything.

    Any of `names` may be the product's `entity`, whatever the case, spaces and punctuation.
    Without a `seniority`, a single name registered as junior is found only by its
    `reference_obligation`. The `restructuring` `applies` stands for any clause but `XR`.
    """

    family: Text
    currency: Currency
    maturity: date
    names: Annotated[tuple[Text, ...], Meta(min_length=1, max_length=20)]
    coupon: Decimal | None = None
    expiry: date | None = None
    strike: Decimal | None = None
    option: OptionKind | None = None
    seniority: Seniority | None = None
    restructuring: Restructuring | Literal["applies"] | None = None
    series: Edition | None = None
    version: Edition | None = None
    reference_obligation: Text | None = None

    def __post_init__(self) -> None:
        check_rate("coupon", self.coupon, -1)
        check_rate("strike", self.strike, 0, 1000)


class SetProductEligibility(Command, frozen=True, tag="set_product_eligibility"):
    """Stop or resume new trades in a product. Open trades live on."""

    product: ProductId
    eligible: bool


class SetProductFamilies(Command, frozen=True, tag="set_product_families"):
    """Limit a select member's house trades to these families. Leave them out to allow all."""

    member: MemberId
    families: Annotated[tuple[Kind, ...], Meta(max_length=20)] | None = None


class Departure(Fact, frozen=True):
    """A name that left an index. If it was restructured, it lives on as the product `single`."""

    entity: str
    weight: Decimal
    single: str | None = None


class Product(Fact, frozen=True):
    """The terms that all trades in a product share.

    `factor` is the part of an index that has not `departed`, and `losses` what credit events have
    paid per unit of notional; a swaption keeps all three as they were when it was registered.

    It settles in `currency`, which is that of its notional too unless `notional_currency` differs.
    `unpriced` says why the ledger's model cannot value it, so that values must come from outside.
    """

    product: str
    family: str
    currency: str
    coupon: Decimal
    maturity: date
    margin_rate: Decimal
    entity: str | None = None
    recovery: Decimal = USUAL_RECOVERY
    factor: Decimal = ONE
    underlying: str | None = None
    expiry: date | None = None
    strike: Decimal | None = None
    option: str | None = None
    losses: Decimal = ZERO
    eligible: bool = True
    departed: tuple[Departure, ...] = ()
    contract: Contract | None = None
    notional_currency: str | None = None
    unpriced: str = ""
    reference_obligation: str | None = None
    seniority: str | None = None
    restructuring: str | None = None
    series: int | None = None
    version: int | None = None


class ProductRegistered(Event, frozen=True, tag="product_registered"):
    """A product's terms, new or changed."""

    terms: Product


class ProductsRetired(Event, frozen=True, tag="products_retired"):
    """These products ended long enough ago for the rules to forget them. The views keep them."""

    products: tuple[str, ...]


class ProductFamiliesSet(MemberEvent, frozen=True, tag="product_families_set"):
    """The families that a select member clears; none listed means a general member."""

    families: tuple[str, ...] | None = None
