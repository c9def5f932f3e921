"""The FCM rulebook's payments, segregation, charges and supervision."""

from decimal import Decimal

from ..books import member_of
from ..script import move, opening
from .collateral import lodge
from .market import BILL
from .reference import MEMBERS

VENUE = "XRTS"


@opening("fcm")
def make_arrangements(sim):
    sim.post("set_venue", venue=VENUE)
    for member in MEMBERS:
        sim.post("set_venue", venue=VENUE, member=member)
        sim.post("set_tolerance", member=member, limit=sim.pick([0, 5_000_000, 5_000_000]))
    sim.post("set_tariff", item="vat", rate="0.2")
    sim.post("set_tariff", item="accommodation", rate="0.001")
    yield sim.at("08:30")
    for member in MEMBERS[:2]:
        lodge(sim, f"{member}/swaps/buffer", "USD", 4_000_000)


@move("fcm", times=3, hours=("09:20", "19:00"))
def call_in_the_day(sim):
    sim.post("revalue_positions")
    if sim.chance(0.7):
        sim.post("call_intraday", member=sim.pick([None, sim.member()]))


@move("fcm", days=(0, 6), hours=("08:00", "09:20"))
def state_preferences(sim):
    whose = {"member": sim.member(), "group": "house"}
    currency = sim.pick(["EUR", "GBP", "USD"])
    sim.post("set_collateral_preferences", cash_first=True, call_currency=currency, **whose)
    sim.post("set_intraday_currency", currency=currency, **whose)
    sim.post("set_triparty_agent", member=whose["member"], agent="euroclear")


@move("fcm", days=(0, 5))
def keep_clients_excess(sim):
    member = sim.pick(MEMBERS[:2])
    sim.post("elect_client_model", member=member, model="with_excess")
    for _ in range(3):
        clients = [each for each in sim.accounts("swaps") if member_of(each) == member]
        needs = {c: Decimal(sim.books.covers.get(c, {}).get("requirement", 0)) for c in clients}
        values = {client: need + sim.amount(0, 300_000) for client, need in needs.items()}
        sim.post("report_collateral_values", member=member, clients=values, buffer=2_000_000)
        yield sim.at("14:00", days=1)
    if sim.chance(0.5):
        sim.post("elect_client_model", member=member, model="without_excess")


@move("fcm", days=(0, 6), hours=("09:20", "13:30"))
def arrange_buffers(sim):
    member, kind = sim.pick(MEMBERS[:2]), sim.pick(["excess", "overnight"])
    sim.post("open_buffer_account", member=member, kind=kind)
    lodge(sim, f"{member}/swaps/buffer/{kind}", sim.pick(["USD", BILL]), 1_000_000)
    sim.post("set_standing_order", account=f"{member}/swaps/buffer", amount=5_000_000)
    sim.post("elect_buffer_settlement", member=member)


@move("fcm", hours=("09:20", "13:30"))
def reapply_margin(sim):
    if client := sim.account("swaps"):
        lodge(sim, client, "USD", sim.amount(100_000, 900_000))
        sim.post("reapply_margin", member=member_of(client))


@move("fcm", days=(0, 6))
def charge_for_cash(sim):
    sim.post("set_deposit_spread", rate="london", currency="USD", spread="0.002")
    sim.post("set_investment", member=sim.member(), currency="USD", invest=False)
    sim.post("notify_excess_charge", member=sim.member(), start=sim.day(2), allowance=1_000_000)


@move("fcm", times=0.5)
def share_a_failed_banks_estate(sim):
    missed = {sim.account(): sim.amount(100_000, 500_000) for _ in range(3)}
    terms = {"currency": "USD", "amount": sim.amount(10_000, 90_000), "costs": 500}
    sim.post("share_bank_recovery", bank="Failed Bank", missed=missed, **terms)


@move("fcm", times=0.7)
def supervise(sim):
    member = sim.member()
    sim.post("approve_applicant", member="GGG", name="GGG Bank", conditions=["a test"])
    sim.post("meet_condition", member="GGG", condition="a test")
    sim.post("report_capital", member=member, net_capital=10**8, shareholders_funds=10**9)
    sim.post("record_filing", member=member, filing="w9", dated=sim.today)
    sim.post("require_additional_collateral", member=member, amount=2_000_000, reason="capital")


@move("fcm", times=0.5, days=(0, 7))
def close_a_centre(sim):
    sim.post("declare_holiday", currency=sim.pick(["KRW", "GBP", "EUR"]), day=sim.day(3))
