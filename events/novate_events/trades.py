"""Products, and the trades that face the clearing house."""

from datetime import date
from decimal import Decimal
from typing import Annotated, ClassVar, Literal

from msgspec import Meta, field

from novate_events.base import AccountEvent, Category, Command, Event, Fact
from novate_events.collateral import Cover
from novate_events.ids import AccountId, Currency, ProductId, TradeId
from novate_events.money import ZERO, check_amount, check_positive, check_rate

Family = Literal["cds_index", "cds_single_name", "cds_index_swaption"]
TradeIds = Annotated[tuple[TradeId, ...], Meta(max_length=10_000)]


class RegisterProduct(Command, frozen=True, tag="register_product"):
    """Make a product eligible. `margin_rate` applies to net notional while it has no scenarios."""

    product: ProductId
    family: Family
    currency: Currency
    coupon: Decimal
    maturity: date
    margin_rate: Decimal

    def __post_init__(self) -> None:
        check_rate("coupon", self.coupon)
        check_rate("margin_rate", self.margin_rate)


class SubmitTrade(Command, frozen=True, tag="submit_trade"):
    """Novate a trade into two that face the house, both or neither. The buyer pays `upfront`."""

    product: ProductId
    buyer: AccountId
    seller: AccountId
    notional: Decimal
    upfront: Decimal = ZERO
    upfront_date: date | None = None

    def __post_init__(self) -> None:
        check_positive("notional", self.notional)
        check_amount("upfront", self.upfront, signed=True)


class Compress(Command, frozen=True, tag="compress"):
    """Replace an account's trades in each product, or in one, by their net."""

    account: AccountId
    product: ProductId | None = None


class TransferTrades(Command, frozen=True, tag="transfer_trades"):
    """Move open trades to another account: those listed, those in `product`, or all."""

    source: AccountId = field(name="from")
    target: AccountId = field(name="to")
    trades: TradeIds = ()
    product: ProductId | None = None


class Product(Fact, frozen=True):
    """The terms that all trades in a product share."""

    product: str
    family: str
    currency: str
    coupon: Decimal
    maturity: date
    margin_rate: Decimal


class Trade(Fact, frozen=True):
    """One side facing the house: bought if `notional` is positive. It came from `parents`."""

    trade: str
    uti: str
    product: str
    notional: Decimal
    parents: tuple[str, ...] = ()


class ClosedTrade(Fact, frozen=True):
    """A trade that ended, with what it took out of the position."""

    trade: str
    product: str
    notional: Decimal


class ProductRegistered(Event, frozen=True, tag="product_registered"):
    """A product became eligible for clearing."""

    terms: Product


class TradesChanged(AccountEvent, frozen=True):
    """The primitive of the trade lifecycle: some trades close, and others open in their place."""

    closed: tuple[ClosedTrade, ...] = ()
    opened: tuple[Trade, ...] = ()


class Novated(TradesChanged, frozen=True, tag="novated"):
    """The house became this account's counterparty. `cover` is what the check found."""

    category: ClassVar[Category] = "novation"

    cover: Cover | None = None


class Compressed(TradesChanged, frozen=True, tag="compressed"):
    """Trades were replaced by their net, or by nothing."""

    category: ClassVar[Category] = "compression"


class TradesTransferred(TradesChanged, frozen=True, tag="trades_transferred"):
    """Trades left this account, or arrived in it."""

    category: ClassVar[Category] = "transfer"


class TradesTerminated(TradesChanged, frozen=True, tag="trades_terminated"):
    """Trades ended, for the given `reason`."""

    reason: str = ""
