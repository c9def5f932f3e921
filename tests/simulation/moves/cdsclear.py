"""Credit default swaps: their prices, credit events, swaptions, and CDSClear's own commands."""

from datetime import date
from decimal import Decimal

from ..books import member_of
from ..script import DAYS, daily, move, on, opening
from .market import is_published, wander
from .trading import deal, list_product

INDEX, DOLLAR_INDEX, UNQUOTED, OPTION = "ITRAXX", "CDX", "CROSSOVER", "ITRAXX-PAYER"
SINGLE_NAMES = {"ACME-5Y": "Acme", "BOLT-5Y": "Bolt"}


@opening("cdsclear")
def list_credit(sim):
    """The model prices the euro index and its option. The rest are quoted, one of them late."""
    usual = {"currency": "EUR", "coupon": "0.01", "maturity": "2030-06-20", "margin_rate": "0.03"}
    index = usual | {"family": "cds_index"}
    list_product(sim, INDEX, **index)
    list_product(sim, DOLLAR_INDEX, Decimal("-0.02"), **index | {"currency": "USD"})
    list_product(sim, UNQUOTED, Decimal("0.004"), **index | {"coupon": "0.05"})
    for product, entity in SINGLE_NAMES.items():
        terms = {"family": "cds_single_name", "entity": entity, "coupon": "0.02"}
        list_product(sim, product, Decimal("0.01"), **usual | terms)
    sim.notes.expiry = sim.day(sim.random.randint(3, 9))
    option = {"underlying": INDEX, "expiry": sim.notes.expiry, "strike": "0.01", "option": "payer"}
    list_product(sim, OPTION, **usual | option | {"family": "cds_index_swaption"})
    sim.notes.spread = Decimal("0.0102")
    levels = [wander(sim, sim.notes.spread, "0.0004", 6) for _ in range(16)]
    sim.post("load_price_history", product=INDEX, last=sim.day(-1), levels=levels)
    sim.post("set_curve", currency="EUR", points=[{"date": "2035-06-20", "rate": "0.02"}])
    sim.post("set_quote", product=OPTION, volatility="0.5")


@daily("07:30", "cdsclear")
def quote_credit(sim):
    if is_published(sim):
        sim.notes.spread = wander(sim, sim.notes.spread, "0.0005", 6)
        sim.post("set_quote", product=INDEX, spread=sim.notes.spread)
    quoted = [DOLLAR_INDEX, *SINGLE_NAMES] + [UNQUOTED] * (sim.today > sim.day(3, sim.first_day))
    for product in quoted:
        if is_published(sim):
            sim.notes.markets[product] = wander(sim, sim.notes.markets[product], "0.004", 8)
            sim.post("set_quote", product=product, value=sim.notes.markets[product])


@move("cdsclear", times=0.8, days=(1, DAYS - 4))
def go_bankrupt(sim):
    terms = {"entity": "Bolt", "event": "bankruptcy", "determined": sim.day(-sim.pick([0, 1, 4]))}
    indices = {INDEX: "0.008", DOLLAR_INDEX: "0.01"}
    if event := sim.send("declare_credit_event", indices=indices, **terms):
        yield sim.at("15:00", days=sim.pick([1, 2, 3]))
        sim.post("settle_credit_event", credit_event=event, final_price=sim.pick(["33.125", "80"]))


@move("cdsclear", times=0.8, days=(1, DAYS - 4))
def restructure(sim):
    terms = {"entity": "Acme", "event": "restructuring", "determined": sim.today}
    if not (event := sim.send("declare_credit_event", indices={INDEX: "0.008"}, **terms)):
        return
    yield sim.at("11:00", days=1)
    if holder := sim.pick(sim.books.positions["ACME-5Y"]):
        notice = {"credit_event": event, "product": "ACME-5Y", "notional": "777777.77"}
        sim.post("trigger_restructuring", account=holder, **notice)
    yield sim.at("15:00", days=1)
    sim.post("settle_credit_event", credit_event=event, final_price="81.5")
    sim.post("recoupon", product="ACME-5Y", consents=list(sim.books.standing))


@move("cdsclear", times=0.5, days=(DAYS - 3, DAYS - 1))
def rename_an_entity(sim):
    sim.post("rename_entity", entity="Acme", to="Acme Holdings")


@move("cdsclear", days=(0, 0))
def exercise_swaptions(sim):
    sim.post("submit_trade", **deal(sim, OPTION))
    yield sim.at("11:00", on=sim.notes.expiry)
    for account, net in list(sim.books.positions[OPTION].items()):
        if net > 0:
            terms = {"account": account, "product": OPTION, "force": True}
            if not account.endswith("/house"):
                sim.post("delegate_exercise", account=account, beneficiary="The client")
                terms["by"] = "The client"
            part, intent = sim.pick([None, round(net / 3, 2)]), sim.pick([None] * 3 + ["abandon"])
            sim.post("exercise_swaption", notional=part, intent=intent, **terms)


@move("cdsclear", days=(0, 0))
def backload_on_the_eve_of_a_coupon(sim):
    last_day = date(2025, 6, 18) if sim.first_day.month == 6 else date(2025, 9, 19)
    yield sim.at("19:00", on=last_day)
    sim.post("submit_trade", **deal(sim, DOLLAR_INDEX, cycle="daily", trade_date=last_day))


@move("cdsclear", times=0.7, days=(1, DAYS - 2), hours=("09:20", "12:00"))
def contribute_prices(sim):
    """On a firm day, the first member's bid crosses the second's offer."""
    sim.post("set_parameters", values={"price_contribution": True, "min_contributors": 2})
    sim.post("declare_firm_day")
    yield sim.at("16:31", zone="Europe/London")
    members = sorted({member_of(account) for account in sim.books.positions[INDEX]})
    for member, skew in zip(members, ("1.03", "0.97", "1", "1"), strict=False):
        mid = round(sim.notes.spread * Decimal(skew), 6)
        prices = {"bid": mid - Decimal("0.00005"), "ask": mid + Decimal("0.00005")}
        sim.post("contribute_price", member=member, product=INDEX, **prices)
    yield sim.at("23:45")
    sim.post("set_parameters", values={"price_contribution": False})


@on("cross_trade_advanced")
def report_a_cross_trade(sim, news):
    if news["status"] == "required" and sim.chance(0.8):
        cross = news["terms"]["cross"]
        sim.post("report_cross_trade", member=news["member"], cross=cross, reference="done")


@move("cdsclear", times=0.5)
def delegate_prices(sim):
    sim.post("admit_member", member="SEL", name="Select Bank", kind="ccm")
    sim.post("set_product_families", member="SEL", families=["cds_index"])
    sim.post("set_price_participation", member="SEL", participates=True)
    sim.post("appoint_price_delegate", member="DDD", delegate="CCC")


@move("cdsclear", days=(0, DAYS - 2))
def settle_to_market(sim):
    sim.post("convert_to_stm", account=sim.account("house", "client"))


@move("cdsclear", times=0.5, days=(3, DAYS - 1))
def terminate_a_client(sim):
    if trade := sim.trade(groups=["client"]):
        papers = {"termination_notice": "letter 1", "transfer_notice": "letter 2"}
        sim.post("terminate_client", account=trade["account"], **papers)


@move("cdsclear", times=0.4)
def declare_an_atypical_market(sim):
    sim.post("declare_atypical_market", first=sim.day(6), last=sim.day(7))


@move("cdsclear", times=0.5, days=(5, DAYS - 1), hours=("17:10", "19:00"))
def replace_sterling(sim):
    sim.post("substitute_currency", old="GBP", new=sim.pick(["EUR", "USD"]))
