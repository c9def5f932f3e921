"""Account structures, segregation, buffers and thresholds (CDS 3.1-3.4)."""

from decimal import Decimal

import pytest

BUFFER = "AAA/house/buffer"


@pytest.fixture
def trading(house):
    """08:00, with a product whose margin is 2% and a counterparty that can take anything."""
    house.product()
    house.lodge("BBB/house", "100_000_000")
    return house.at("08:00")


@pytest.mark.parametrize(
    ("structure", "requirement"),
    [
        ("net_omnibus", 8_000),
        ("indirect_net", 8_000),
        ("gross_omnibus", 32_000),
        ("indirect_gross", 32_000),
    ],
)
def test_clients_who_share_collateral_are_margined_net_or_gross(trading, structure, requirement):
    pool = trading.client("AAA/client/POOL", structure)
    long, short = trading.client(f"{pool}/ONE"), trading.client(f"{pool}/TWO")
    trading.lodge(pool, "32_000")
    assert trading.trade(long, "BBB/house", "1_000_000").code is None
    assert trading.trade("BBB/house", short, "600_000").code is None
    cover = trading.row("cover", account=pool)
    assert (cover["requirement"], cover["excess"]) == (requirement, 32_000 - requirement)
    assert cover["parts"] == ({long: 20_000, short: 12_000} if "gross" in structure else {})
    assert trading.refused("lodge_collateral", account=long, asset="EUR", amount=1) == "invalid"


def test_one_clients_excess_covers_neither_another_nor_the_house(house):
    rich, poor = house.client("AAA/client/RICH"), house.client("AAA/client/POOR")
    house.lodge(rich, "1_000_000")
    house.lodge("AAA/client/unallocated", "1_000_000")
    house.require(poor, "300")
    house.require("AAA/house", "500")
    assert house.at("08:00").table("netting", "group net") == [("client", 300), ("house", 500)]


def test_an_fcms_clients_have_their_own_values_and_two_groups(house):
    one, two = house.client("FFF/swaps/ONE"), house.client("FFF/swaps/TWO")
    house.lodge(one, f"1_000_000 {house.bill()}", requirement="700_000")
    house.require(two, "100")
    house.require(house.client("FFF/sbs/ONE"), "40")
    assert house.row("cover", account=one)["balance"] == 757_792  # x 0.995 x 0.952 / 1.25
    assert house.at("08:00").table("netting", "group net") == [("sbs", 40), ("swaps", 100)]


@pytest.mark.parametrize(
    ("account", "structure", "code"),
    [
        ("AAA/swaps/X", "individual", "invalid"),
        ("FFF/client/X", "individual", "invalid"),
        ("FFF/swaps/X", "net_omnibus", "invalid"),
        ("AAA/house/X", "individual", "invalid"),
        ("AAA/client", "individual", "invalid"),
        ("AAA/client/unallocated", "individual", "invalid"),
        ("AAA/client/FUND/INNER", "individual", "invalid"),
        ("AAA/client/NONE/INNER", "individual", "unknown_account"),
        ("AAA/client/FUND", "individual", "already_exists"),
        ("ZZZ/client/X", "individual", "unknown_member"),
    ],
)
def test_accounts_that_the_rulebook_does_not_offer(house, account, structure, code):
    house.client("AAA/client/FUND")
    assert house.refused("open_account", account=account, structure=structure) == code


@pytest.mark.parametrize(
    ("source", "target", "code"),
    [
        ("AAA/house", "AAA/client/ONE", None),
        ("AAA/house", BUFFER, None),
        (BUFFER, "AAA/house", None),
        ("AAA/client/unallocated", "AAA/client/ONE", None),
        ("FFF/swaps/unallocated", "FFF/swaps/buffer", None),
        ("FFF/swaps/buffer", "FFF/swaps/ONE", None),
        ("AAA/house", "BBB/house", "segregation"),
        ("AAA/client/ONE", "AAA/house", "segregation"),
        ("AAA/client/ONE", BUFFER, "segregation"),
        ("AAA/client/ONE", "AAA/client/TWO", "segregation"),
        ("AAA/client/ONE", "AAA/client/unallocated", "segregation"),
        ("AAA/client/unallocated", "AAA/house", "segregation"),
        ("FFF/swaps/buffer", "FFF/house", "segregation"),
        ("FFF/swaps/unallocated", "FFF/sbs/ONE", "segregation"),
        ("AAA/house", "AAA/house", "invalid"),
        ("AAA/house", "AAA/client/buffer", "unknown_account"),
    ],
)
def test_where_collateral_may_be_transferred(house, source, target, code):
    for name in ("AAA/client/ONE", "AAA/client/TWO", "FFF/swaps/ONE", "FFF/sbs/ONE"):
        house.client(name)
    house.lodge(source, "100")
    assert house.transfer(source, target, "40").code == code
    after = {source: 100} if code else {source: 60, target: 40}
    assert dict(house.table("collateral", "account quantity")) == after


def test_a_transfer_leaves_the_requirement_covered_and_moves_the_cash_between_banks(house):
    client = house.client("AAA/client/FUND")
    house.lodge("AAA/house", "1000", requirement="700")
    assert house.transfer("AAA/house", client, "300.01").code == "insufficient_collateral"
    assert house.transfer("AAA/house", client, "300").code is None
    banks = house.table("balances", "account balance", book="bank")
    assert banks == [("clearing/AAA/client", 300), ("clearing/AAA/house", 700)]


def test_a_late_asset_is_still_late_after_a_transfer(house):
    client = house.client("AAA/client/FUND")
    house.lodge("AAA/house", "100")
    house.lodge("AAA/house", "500", value_date="2025-06-03")
    house.transfer("AAA/house", client, "250")
    house.require(client, "250")
    assert house.at("08:00").table("netting", "group net") == [("client", 150)]


def test_which_asset_may_serve_which_account(house):
    bund, bill, note = house.bond(), house.bill(), house.bond("US", "USD")
    fund = house.client("FFF/swaps/FUND")

    def accepted(account):
        assets = "EUR", "GBP", "USD", "CHF", bund, bill, note
        sent = (
            house.send("lodge_collateral", account=account, asset=a, amount=1000) for a in assets
        )
        return [asset for asset, answer in zip(assets, sent, strict=True) if not answer.code]

    cash = ["EUR", "GBP", "USD"]
    assert accepted("AAA/house") == accepted("FFF/house") == [*cash, bund, bill, note]
    assert accepted(BUFFER) == accepted("FFF/sbs/buffer") == ["EUR"]
    assert accepted("AAA/client/unallocated") == cash
    assert accepted(fund) == accepted("FFF/swaps/unallocated") == [*cash, bill]


def test_an_fcms_unallocated_cash_stays_until_it_is_asked_for(house):
    pool = "FFF/swaps/unallocated"
    house.lodge(pool, "1000")
    house.at("2025-06-03 09:00")
    assert house.request_return(pool, "1000.01").code == "insufficient_collateral"
    house.request_return(pool, "1000")
    assert house.at("09:30").table("netting", "group net") == [("swaps", -1000)]


@pytest.mark.parametrize(
    ("account", "buffer"), [("AAA/client/FUND", BUFFER), ("FFF/sbs/FUND", "FFF/sbs/buffer")]
)
def test_the_buffer_backs_a_clients_trade_until_the_client_is_called(trading, account, buffer):
    trading.lodge(trading.client(account), "5_000")
    trading.lodge(buffer, "15_000")
    name = trading.product("ACME-5Y", family="cds_single_name", entity="Acme")
    assert trading.trade(account, "BBB/house", "1_000_001", name).code == "insufficient_collateral"
    assert trading.trade(account, "BBB/house", "1_000_000", name).code is None
    assert trading.row("cover", account=account)["buffer"] == 15_000
    assert trading.request_return(buffer, "0.01").code == "insufficient_collateral"
    assert trading.request_return(account, "0.01").code == "insufficient_collateral"
    assert trading.at("11:25").row("obligations", kind="margin_call")["amount"] == 15_000
    trading.pay()
    assert trading.row("cover", account=account)["buffer"] == 0
    assert trading.row("cover", account=buffer)["excess"] == 15_000


def test_a_buffer_is_drawn_once_and_never_by_the_house_or_another_group(trading):
    one, two = trading.client("AAA/client/ONE"), trading.client("AAA/client/TWO")
    trading.lodge(BUFFER, "30_000")
    trading.lodge("FFF/sbs/buffer", "30_000")
    for buyer, seller in (
        ("AAA/house", "BBB/house"),
        (trading.client("FFF/swaps/X"), "BBB/house"),
        (one, two),
    ):
        assert trading.trade(buyer, seller, "1_000_000").code == "insufficient_collateral"
    assert trading.trade(one, two, "750_000").code is None
    assert trading.row("cover", account=BUFFER)["requirement"] == 30_000


def test_calls_keep_up_both_thresholds(house):
    house.lodge("AAA/house", "1000", requirement="900")
    house.do("set_threshold", account="AAA/house", amount=250)
    house.do("set_threshold", account=BUFFER, amount=400)
    house.do("set_threshold", account="FFF/swaps/buffer", amount=70)
    payments = house.at("08:00").table("netting", "member group net")
    assert payments == [("AAA", "house", 150 + 400), ("FFF", "swaps", 70)]
    house.pay()
    assert (house.held("AAA/house"), house.held(BUFFER)) == (1150, 400)
    assert (
        house.refused("set_threshold", account=house.client("AAA/client/X"), amount=1) == "invalid"
    )


def test_a_ccm_lowers_its_threshold_to_have_its_buffer_back(house):
    house.do("set_threshold", account=BUFFER, amount=400)
    house.lodge(BUFFER, "400")
    assert house.request_return(BUFFER, "1").code == "insufficient_collateral"
    house.do("set_threshold", account=BUFFER, amount=100)
    assert (house.held("AAA/house"), house.held(BUFFER)) == (300, 100)
    assert house.request_return("AAA/house", "300").code is None


def test_house_cash_stays_while_the_buffer_is_below_its_threshold(house):
    house.lodge("AAA/house", "1000")
    house.do("set_threshold", account=BUFFER, amount=400)
    answer = house.request_return("AAA/house", "600.01")
    assert (answer.code, Decimal(answer.figures["spare"])) == ("insufficient_collateral", 600)


def test_a_ccm_may_use_one_bank_account_and_an_fcm_needs_three(house):
    bank = {"currency": "EUR", "bic": "AAAAFRP0", "number": "FR1420041010050500013M02606"}
    for member in ("AAA", "FFF"):
        house.do("set_settlement_account", member=member, group="house", **bank)
    shared = house.refused("set_settlement_account", member="FFF", group="swaps", **bank)
    mistyped = bank | {"number": "FR1520041010050500013M02606"}
    invalid = house.refused("set_settlement_account", member="BBB", group="house", **mistyped)
    assert (shared, invalid) == ("segregation", "invalid")
    for account in ("AAA/client/X", "FFF/swaps/X"):
        house.flow(house.client(account), "1")
    assert house.at("08:00").table("netting", "number") == [(bank["number"],), (None,)]


def test_house_cash_may_go_to_the_buffer_that_it_is_kept_for(house):
    house.lodge("AAA/house", "1000", requirement="600")
    house.do("set_threshold", account=BUFFER, amount=500)
    assert house.transfer("AAA/house", BUFFER, "400.01").code == "insufficient_collateral"
    house.do("set_threshold", account=BUFFER, amount=400)
    assert house.transfer("AAA/house", BUFFER, "400.01").code == "insufficient_collateral"
    assert house.transfer("AAA/house", BUFFER, "400").code is None


def test_settlement_accounts_take_over_in_the_order_of_their_dates(house):
    account = {"member": "AAA", "group": "house", "currency": "EUR", "bic": "AAAAFRP0"}
    for number, day in (("LAST", "04"), ("TYPO", "03"), ("FIRST", "03")):
        house.do("set_settlement_account", **account, number=number, effective=f"2025-06-{day}")
    for day in ("03", "04"):
        house.at(f"2025-06-{day} 07:00").flow("AAA/house", "1")
        house.at("08:00").pay()
    assert house.table("netting", "number") == [("FIRST",), ("LAST",)]
