"""How members are called, what they owe in each currency, and how their collateral is applied."""

from datetime import date
from decimal import Decimal

from novate_events.charges import ExcessChargeSet, InvestmentSet
from novate_events.collateral import LiabilitySet
from novate_events.pps import (
    CollateralApplied,
    CouponsHeld,
    IntradayCurrencySet,
    PreferencesSet,
    TripartyAgentSet,
)
from novate_events.segregation import BufferSettlementElected
from novate_projections.fold import Projection, Row, Rows, ordinal


class Preference(Row):
    """A member's latest choice on one subject, or a notice to it, and the day it applies from."""

    member: str
    group: str
    subject: str
    choice: str
    effective: date


class Applied(Row):
    """What met part of a liability at the last morning call. `value` is in base currency."""

    account: str
    liability: str
    cover: str
    currency: str
    value: Decimal


class Liability(Row):
    """Margin that an account owes in another currency than the base."""

    account: str
    currency: str
    amount: Decimal


class HeldCoupons(Row):
    """Coupons that are cash collateral until the account can spare them."""

    account: str
    currency: str
    amount: Decimal


PREFERENCES = Projection("preferences", Preference)
APPLICATION = Projection("application", Applied)
LIABILITIES = Projection("liabilities", Liability)
HELD_COUPONS = Projection("held_coupons", HeldCoupons)


def _choose(
    rows: Rows[Preference], *, group: str, subject: str, choice: object, day: date | None = None
) -> None:
    member, effective = rows.record.stream, day or rows.record.value_date
    shown = ("yes" if choice else "no") if isinstance(choice, bool) else str(choice)
    rows.put(
        f"{member} {group} {subject}",
        Preference(member=member, group=group, subject=subject, choice=shown, effective=effective),
    )


@PREFERENCES.on(PreferencesSet)
def _preferences(rows: Rows[Preference], event: PreferencesSet) -> None:
    chosen = event.preferences
    for subject, choice in (
        ("cash_first", chosen.cash_first),
        ("securities_across_currencies", chosen.securities_across_currencies),
        ("cash_order", " ".join(chosen.cash_order)),
        ("call_currency", chosen.call_currency or ""),
    ):
        _choose(rows, group=event.group, subject=subject, choice=choice, day=event.effective)


@PREFERENCES.on(IntradayCurrencySet)
def _intraday(rows: Rows[Preference], event: IntradayCurrencySet) -> None:
    _choose(
        rows,
        group=event.group,
        subject="intraday_currency",
        choice=event.currency,
        day=event.effective,
    )


@PREFERENCES.on(TripartyAgentSet)
def _triparty(rows: Rows[Preference], event: TripartyAgentSet) -> None:
    _choose(rows, group="", subject="triparty_agent", choice=event.agent)


@PREFERENCES.on(InvestmentSet)
def _investment(rows: Rows[Preference], event: InvestmentSet) -> None:
    _choose(rows, group="", subject=f"invest_client_{event.currency}", choice=event.invest)


@PREFERENCES.on(BufferSettlementElected)
def _settlement(rows: Rows[Preference], event: BufferSettlementElected) -> None:
    _choose(rows, group="", subject="settle_from_buffer", choice=event.enabled, day=event.effective)


@PREFERENCES.on(ExcessChargeSet)
def _excess(rows: Rows[Preference], event: ExcessChargeSet) -> None:
    choice = f"above {event.allowance}" if event.start else False
    _choose(rows, group="house", subject="excess_charge", choice=choice, day=event.start)


@APPLICATION.on(CollateralApplied)
def _applied(rows: Rows[Applied], event: CollateralApplied) -> None:
    for number, use in enumerate(event.uses):
        row = Applied(
            account=event.account,
            liability=use.liability,
            cover=use.cover,
            currency=use.currency,
            value=use.value,
        )
        rows.put(f"{event.account} {ordinal(number)}", row)
    number = len(event.uses)
    while rows.edit(key := f"{event.account} {ordinal(number)}"):
        rows.drop(key)
        number += 1


@LIABILITIES.on(LiabilitySet)
def _liability(rows: Rows[Liability], event: LiabilitySet) -> None:
    key = f"{event.account} {event.currency}"
    if event.amount:
        rows.put(key, Liability(event.account, event.currency, event.amount))
    else:
        rows.drop(key)


@HELD_COUPONS.on(CouponsHeld)
def _coupons(rows: Rows[HeldCoupons], event: CouponsHeld) -> None:
    key = f"{event.account} {event.currency}"
    if event.amount:
        rows.put(key, HeldCoupons(event.account, event.currency, event.amount))
    else:
        rows.drop(key)
