"""A bank's statement of one account, whatever format it came in."""

from collections.abc import Sequence
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import NamedTuple

from novate.errors import InputError
from novate.gateways.iso20022.entries import Entry


class Balance(NamedTuple):
    currency: str
    amount: Decimal
    day: date


class Statement(NamedTuple):
    """It covers the days `first` to `last`. A report within a day also has `since` and `until`."""

    name: str
    account: str
    currency: str
    first: date
    last: date
    opening: Balance | None
    closing: Balance | None
    entries: list[Entry]
    since: datetime | None = None
    until: datetime | None = None


def statement_of(
    place: str,
    *,
    name: str,
    account: str,
    opening: Balance | None,
    closing: Balance | None,
    entries: list[Entry],
    currency: str = "",
    period: Sequence[date] = (),
) -> Statement:
    """Works out the currency and the days, where the bank does not state them."""
    stated = [each.currency for each in (opening, closing, *entries) if each]
    currency = currency or next(iter(stated), "")
    if other := set(stated) - {currency}:
        cause = f"it mixes {currency} and {min(other)}, but an account has one currency"
        raise InputError(f"{place}: {cause}")
    if opening and closing and opening.day > closing.day:
        raise InputError(f"{place}: it opens on {opening.day}, after it closes on {closing.day}")
    days = list(period) or [entry.day for entry in entries if entry.day]
    if closing:
        days.append(closing.day)
    # Banks date an opening balance either on the first day or on the day before it.
    if opening and not period and days and opening.day < min(days):
        days.append(opening.day + timedelta(days=1))
    if not (days and currency) or not 1900 < min(days).year <= max(days).year < 9000:
        cause = "it has no closing balance, period or dated entry to tell its day by"
        raise InputError(f"{place}: {cause}")
    return Statement(
        name=name,
        account=account,
        currency=currency,
        first=min(days),
        last=max(days),
        opening=opening,
        closing=closing,
        entries=entries,
    )
