"""What the demos under the FCM rulebook share: the members, their dollars, and what they paid."""

from collections import Counter
from collections.abc import Iterable, Mapping
from datetime import date
from functools import partial

from novate.demo.cast import MEMBERS
from novate.demo.rates_market import FX, SCENARIOS
from novate.demo.stage import Stage


def assemble(stage: Stage, day: date, clients: Iterable[str]) -> None:
    plan = partial(stage.plan, stage.at(day, "07:00"))
    plan("set_parameters", values={"scenario_count": SCENARIOS})
    plan("set_prices", fx=FX)
    for member, (name, _) in MEMBERS.items():
        plan("admit_member", member=member, name=name, kind="fcm")
    for account in clients:
        plan("open_account", account=account)


def lodge_dollars(stage: Stage, day: date, amounts: Mapping[str, int]) -> None:
    plan = partial(stage.plan, stage.at(day, "07:00"))
    for account, amount in amounts.items():
        lodgement = plan("lodge_collateral", account=account, asset="USD", amount=amount)
        plan("confirm_lodgement", lodgement=lodgement)


def tell_what_was_paid(stage: Stage) -> None:
    kinds = Counter(row["kind"] for row in stage.show("obligations", status="settled"))
    paid = ", ".join(f"{count:,} {kind}" for kind, count in kinds.most_common())
    stage.notes.append(f"Booked gross and paid: {paid}.")
