"""The demo's CDSClear members, their clients, and the collateral that their custodians bring.

The firms, the bonds and the market data are made up.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import date
from decimal import Decimal
from functools import partial

from msgspec.structs import replace
from stdnum import isin

from novate import rulebooks
from novate.clearing.kernel.calendar import add_months
from novate.demo.stage import Stage
from novate_events.base import Command
from novate_events.money import ZERO
from novate_events.products import RegisterProduct
from novate_events.trades import SubmitTrade

MEMBERS = {
    "ALP": ("Alpine Bank", "ccm"),
    "BOR": ("Boreal Securities", "ccm"),
    "CED": ("Cedar Capital", "ccm"),
    "DEL": ("Delta Markets", "ccm"),
    "EST": ("Estuary Futures", "fcm"),
}
HOUSES = [f"{member}/house" for member in MEMBERS]
CLIENTS = ["ALP/client/PENSION", "BOR/client/INSURER", "CED/client/FUND", "EST/swaps/ENDOWMENT"]
MOVER, ITS_NEW_HOME = "DEL/client/MACRO", "BOR/client/MACRO"

BUND, OAT = (stem + isin.calc_check_digit(stem) for stem in ("DE000NOVATE", "FR000NOVATE"))
FX = {"EUR": Decimal(1), "USD": Decimal("1.14"), "GBP": Decimal("0.84")}
MILLION = 1_000_000
_BANK = "BANKFRP0"


def assemble(stage: Stage, day: date) -> None:
    """Members and clients join, on the business day before clearing starts."""
    plan = partial(stage.plan, stage.at(day, "07:00"))
    notice = rulebooks.notice("notice_2024_23")
    if day < notice.effective:
        plan("publish_notice", notice=replace(notice, effective=day))
        stage.notes.append(f"{notice.name} came later than these days, and is applied early.")
    for member, (name, kind) in MEMBERS.items():
        plan("admit_member", member=member, name=name, kind=kind)
    for account in (*CLIENTS, MOVER, ITS_NEW_HOME):
        plan("open_account", account=account)
    for code, issuer, years, coupon in ((BUND, "DE", 5, "0.025"), (OAT, "FR", 9, "0.03")):
        terms = {"issuer": issuer, "currency": "EUR", "coupon": coupon, "outstanding": 30 * 10**9}
        plan("register_security", isin=code, maturity=add_months(day, 12 * years), **terms)
    for currency, rate in (("EUR", "0.02"), ("USD", "0.043")):
        plan("set_interest_rate", currency=currency, rate=rate)
    plan("set_tariff", item="clearing", rate="2")


def open_day(stage: Stage, day: date) -> None:
    """The day's prices come in, and the bank and the custodians are at their desks."""
    drift = Decimal(day.toordinal() % 5 - 2) / 20
    bonds = [
        {"isin": BUND, "price": Decimal("101.2") + drift, "duration": "4.6"},
        {"isin": OAT, "price": Decimal("98.4") + 2 * drift, "duration": "7.8"},
    ]
    stage.plan(stage.at(day, "07:01"), "set_prices", fx=FX, securities=bonds)
    stage.meet(stage.at(day, "07:30"), partial(_deliver, stage, day))
    stage.bank(day)


def _deliver(stage: Stage, day: date) -> None:
    for each in stage.show("instructions", direction="lodgement", status="notified"):
        if each["value_date"] <= day:
            stage.do("confirm_lodgement", lodgement=each["instruction"])


def peak_margins(commands: Iterable[Command]) -> Mapping[str, Decimal]:
    """The most flat-rate margin, in euros, that each account would need if all trades novated."""
    rates: dict[str, Decimal] = {}
    positions: dict[str, dict[str, Decimal]] = defaultdict(lambda: defaultdict(Decimal))
    peaks: dict[str, Decimal] = defaultdict(Decimal)
    for each in commands:
        if isinstance(each, RegisterProduct):
            rates[each.product] = (each.margin_rate or ZERO) / FX[each.currency or "EUR"]
        elif isinstance(each, SubmitTrade):
            for account, sign in ((each.buyer, 1), (each.seller, -1)):
                held = positions[account]
                held[each.product] += sign * each.notional
                margin = sum((abs(net) * rates[product] for product, net in held.items()), ZERO)
                peaks[account] = max(peaks[account], margin)
    return peaks


def lodge(stage: Stage, day: date, needs: Mapping[str, Decimal]) -> None:
    """Each account brings what it needs, in whole millions; a house account, half as bonds."""
    plan = partial(stage.plan, stage.at(day, "07:10"), "lodge_collateral")
    for account, need in needs.items():
        millions = int(need / MILLION) + 2
        bonds = millions // 2 if account in HOUSES else 0
        plan(account=account, asset="EUR", amount=(millions - bonds) * MILLION)
        if bonds:
            plan(account=account, asset=BUND, amount=(bonds + bonds // 20) * MILLION)


def name_bank_accounts(stage: Stage, day: date) -> None:
    """Where the house and each payment group keep their money, which payment messages need."""
    plan = partial(stage.plan, stage.at(day, "07:00"))
    currencies = "EUR", "USD"
    own = [{"currency": each, "bic": _BANK, "number": f"HOUSE-{each}"} for each in currencies]
    bics = {member: f"{member}XFRP0" for member in MEMBERS}
    plan("set_parameters", values={"house_accounts": own, "member_bics": bics})
    for member, group in dict.fromkeys(tuple(each.split("/")[:2]) for each in (*HOUSES, *CLIENTS)):
        for currency in currencies:
            terms = {"member": member, "group": group, "currency": currency, "bic": _BANK}
            plan("set_settlement_account", number=f"{member}-{group}-{currency}", **terms)
