"""Exact amounts: the scale and bound of each asset, rounding, and splits that add up."""

from collections.abc import Mapping
from contextlib import AbstractContextManager
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_UP, Context, Decimal, localcontext
from typing import TypeVar

ZERO = Decimal("0.00")
ONE = Decimal(1)
MAX_AMOUNT = Decimal(10**15)
MAX_RATE_DECIMALS = 12

_CENT = Decimal("0.01")
_UNITS = {
    **dict.fromkeys(("CLP", "ISK", "JPY", "KRW", "VND"), ONE),
    **dict.fromkeys(("BHD", "JOD", "KWD", "OMR", "TND"), Decimal("0.001")),
}
# Wide enough that an amount times a price and two haircuts is never rounded on the way.
_EXACT = Context(prec=80)

K = TypeVar("K")


def exact() -> AbstractContextManager[Context]:
    """Do arithmetic at the ledger's precision, whatever the calling program has set."""
    return localcontext(_EXACT)


def unit(asset: str) -> Decimal:
    """The smallest amount of an asset: a cent, unless its currency has another scale."""
    return _UNITS.get(asset, _CENT)


def rounded(amount: Decimal, asset: str, rounding: str = ROUND_HALF_UP) -> Decimal:
    """Round to the asset's scale. Halves go away from zero, so both sides of a trade agree."""
    result = amount.quantize(_UNITS.get(asset, _CENT), rounding, _EXACT)
    return result if result else result.copy_abs()


def rounded_down(amount: Decimal, asset: str) -> Decimal:
    return rounded(amount, asset, ROUND_FLOOR)


def rounded_up(amount: Decimal, asset: str) -> Decimal:
    return rounded(amount, asset, ROUND_CEILING)


def to_places(value: Decimal, places: int) -> Decimal:
    """Round a rate or a price, halves away from zero."""
    result = value.quantize(ONE.scaleb(-places), ROUND_HALF_UP, _EXACT)
    return result if result else ZERO


def split(total: Decimal, weights: Mapping[K, Decimal], asset: str) -> dict[K, Decimal]:
    """Share `total` in proportion to `weights` by largest remainder; ties go to the earlier key."""
    step = unit(asset)
    with exact():
        whole = sum(weights.values(), ZERO)
        if whole <= 0 or min(weights.values()) < 0 or total % step:
            raise ValueError(f"cannot split {total} {asset} by {dict(weights)}")
        units = abs(total) / step
        parts = {key: divmod(units * weight, whole) for key, weight in weights.items()}
        left = int(units - sum(share for share, _ in parts.values()))
        lucky = set(sorted(parts, key=lambda key: -parts[key][1])[:left])
        signed = step.copy_sign(total)
        return {
            key: rounded((share + (key in lucky)) * signed, asset)
            for key, (share, _) in parts.items()
        }


def check_amount(field: str, amount: Decimal, asset: str = "", *, signed: bool = False) -> None:
    """Refuse an amount that is not finite, out of bounds, or finer than its asset."""
    if not amount.is_finite():
        raise ValueError(f"{field}: {amount} is not a finite amount")
    if amount.copy_abs() >= MAX_AMOUNT:
        raise ValueError(f"{field}: {amount} is out of bounds; amounts stay below 10^15")
    step = _UNITS.get(asset, _CENT)
    if amount.quantize(step, None, _EXACT) != amount:
        raise ValueError(f"{field}: {amount} is finer than {step} {asset}".rstrip())
    if not signed and amount < 0:
        raise ValueError(f"{field}: {amount} is negative")


def check_positive(field: str, amount: Decimal, asset: str = "") -> None:
    check_amount(field, amount, asset)
    if not amount:
        raise ValueError(f"{field}: must be above zero")


def check_rate(
    field: str, rate: Decimal | None, low: int = 0, high: int = 1, *, above: bool = False
) -> None:
    """Refuse a rate or price outside `low` to `high`; with `above`, refuse `low` itself too."""
    if rate is None:
        return
    if not rate.is_finite() or not low <= rate <= high or (above and rate == low):
        start = f"above {low} and at most" if above else f"from {low} to"
        raise ValueError(f"{field}: {rate} is out of bounds; it must be {start} {high}")
    if to_places(rate, MAX_RATE_DECIMALS) != rate:
        raise ValueError(f"{field}: {rate} has more than {MAX_RATE_DECIMALS} decimals")
