"""After a reversal nobody keeps or owes money because of what was reversed. Else it is refused."""

from floor import AAA, BBB
from story import ITRAXX

OLD, NEW = "AAA/client/P", "BBB/client/P"


def test_a_trade_that_has_been_through_a_credit_event_is_not_reversed(floor):
    trade = floor.deal(AAA, BBB, "10_000_000")
    floor.auction(floor.credit_event(indices={ITRAXX: "0.1"}), "20")
    assert floor.refused("reverse", original=trade) == "not_reversible"
    assert floor.do("reverse", original=floor.deal(AAA, BBB, "1_000_000"))


def test_nor_one_that_has_paid_a_coupon(floor):
    trade = floor.deal(AAA, BBB, "10_000_000")
    assert floor.at("2025-06-19 10:00").refused("reverse", original=trade) == "not_reversible"


def test_a_trades_variation_upfront_and_fee_all_go_back(floor):
    floor.do("set_tariff", item="clearing", rate="10")
    floor.quote(value="0.01")
    trade = floor.deal(AAA, BBB, "10_000_000", upfront=90_000)
    floor.until("2025-06-06 10:00").do("reverse", original=trade)
    floor.until("2025-06-10 10:00")
    assert (floor.owed(AAA), floor.owed(BBB)) == (0, 0)
    fees = [
        r.event.amount for r in floor.ledger.events(types=["accrued"]) if r.event.account == AAA
    ]
    assert fees == [100, -100]


def test_a_flow_is_taken_back_from_the_account_that_has_it_now(floor):
    floor.do("appoint_backup", account=floor.client(OLD), backup=floor.client(NEW))
    flow = floor.flow(OLD, "500", value_date="2025-06-20").id
    floor.do("declare_default", member="AAA", reason="unpaid", decided_by="board")
    assert floor.owed(NEW) == 500
    floor.do("reverse", original=flow)
    assert (floor.owed(OLD), floor.owed(NEW)) == (0, 0)


def test_a_flow_that_became_euros_is_given_back_in_its_dollars(house):
    flow = house.flow(AAA, "1_000 USD").id
    house.at("10:05").do("reverse", original=flow)
    waiting = [
        r for r in house.rows("obligations", kind="variation_margin") if r["status"] != "cancelled"
    ]
    assert [(row["currency"], row["amount"]) for row in waiting] == [("EUR", 800), ("USD", -1000)]


def test_the_cash_that_a_substitution_freed_is_collateral_again(fcm):
    bond = fcm.at("10:00").bond()
    fcm.lodge(AAA, "3_000_000")
    lodge, release = {"asset": bond, "amount": 5_000_000}, {"asset": "USD", "amount": 3_000_000}
    asked = fcm.do("substitute_collateral", account=AAA, lodge=lodge, release=release).id
    came = fcm.do("confirm_lodgement", lodgement=asked).id
    assert fcm.held(AAA) == 0
    fcm.do("reverse", original=came)
    assert (fcm.held(AAA), fcm.held(AAA, bond)) == (3_000_000, 0)
    assert fcm.at("2025-06-04 12:00").rows("netting") == []


def test_cash_that_never_came_earns_no_interest(house):
    house.do("set_interest_rate", currency="EUR", rate="0.036")
    came = house.lodge(AAA, "1_000_000").id
    house.at("2025-06-05 10:00").do("reverse", original=came)
    accrued = [record.event.amount for record in house.ledger.events(types=["accrued"])]
    assert accrued == [-100] * 3 + [100] * 3


def test_bonds_that_have_earned_a_coupon_are_not_reversed(house):
    bond = house.bond()
    came = house.at("09:00").lodge(AAA, f"1_000_000 {bond}").id
    house.do(
        "announce_corporate_event", isin=bond, kind="coupon", record_date="2025-06-03", per_100=2
    )
    assert house.at("2025-06-04 10:00").refused("reverse", original=came) == "not_reversible"
