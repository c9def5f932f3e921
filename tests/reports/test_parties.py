"""A trade that names a party by alias or LEI is in the report of the member that was meant."""

from fund_story import M

LEI = "NOVATE00000000000034"


def submitted(house, member):
    section = house.ledger.report("bilateral-trades", member=member).sections[0]
    return [(row["account"], row["notional"], row["code"]) for row in section.rows]


def test_each_trade_goes_to_whom_the_name_meant_when_it_was_sent(house):
    house.product()
    house.lodge("BBB/house", M)
    house.lodge(house.client("CCC/client/FUND", lei=LEI), M)
    house.do("set_alias", alias="DESK", account="AAA/house")
    house.at("2025-06-03 10:00").trade("party:DESK", f"party:{LEI}", 5 * M)
    house.do("set_alias", alias="DESK", account="BBB/house")
    house.trade("party:DESK", f"party:{LEI}", 7 * M)
    house.client("CCC/client/OTHER", lei=LEI)
    house.trade("party:NOBODY", f"party:{LEI}", 9 * M)
    assert submitted(house, "AAA") == [("AAA/house", 5 * M, "insufficient_collateral")]
    assert submitted(house, "BBB") == [("BBB/house", 7 * M, None)]
    assert submitted(house, "CCC") == [
        ("CCC/client/FUND", -5 * M, "insufficient_collateral"),
        ("CCC/client/FUND", -7 * M, None),
        (f"party:{LEI}", -9 * M, "unknown_account"),
    ]
