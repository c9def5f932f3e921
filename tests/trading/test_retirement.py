"""Products that have ended leave the book, and stay in the views."""

import forex_terms
from floor import AAA, BBB


def retired(house):
    events = house.ledger.events(types=["products_retired"])
    return [(f"{r.at.astimezone(house.zone):%F}", r.event.products) for r in events]


def settle(house, last):
    """A bank that pays every morning's call."""
    for day in range(house.now.day + 1, last + 1):
        house.at(f"2025-06-{day:02} 08:30").pay()


def test_a_settled_forward_is_forgotten_five_weeks_after_its_maturity(fcm):
    forex_terms.open_market(fcm.at("10:00"))
    forex_terms.deal(fcm)
    name = fcm.row("products")["product"]
    settle(fcm, 10)
    forex_terms.fix(fcm, "1410")
    settle(fcm, 13)
    fcm.at("2025-07-21 10:00")
    assert retired(fcm) == [("2025-07-18", (name,))]
    assert fcm.row("products")["product"] == name
    assert fcm.refused("set_quote", product=name, value="0") == "unknown_product"


def test_a_matured_contract_is_kept_while_its_auction_is_awaited(floor):
    floor.deal(AAA, BBB, "1_000_000", floor.single(maturity="2025-06-20"))
    floor.product("IDLE", maturity="2025-06-20")
    floor.credit_event()
    assert retired(floor.at("2025-08-01 10:00")) == [("2025-07-28", ("IDLE",))]
