"""The waterfall. The fund is 28, 21, 14 and 7 million, and the house has 5 of its own."""

from decimal import Decimal as D

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from fund_story import M, book_total, borne, default, fund, lose, stakes
from story import House

MARGIN, OWN, CAPITAL, OTHERS = ORDER = (
    "defaulter_margin",
    "defaulter_contribution",
    "house_capital",
    "survivor_contributions",
)


@pytest.fixture
def funded(house):
    fund(house, house_capital=5 * M)
    house.lodge("AAA/house", "10_000_000")
    return house


def test_each_layer_is_emptied_before_the_next(funded):
    default(funded, loss=49 * M)
    assert borne(funded) == {
        (MARGIN, "AAA/house"): 10 * M,
        (OWN, "AAA"): 28 * M,
        (CAPITAL, "clearing"): 5 * M,
        (OTHERS, "BBB"): 3 * M,
        (OTHERS, "CCC"): 2 * M,
        (OTHERS, "FFF"): M,
    }
    assert stakes(funded, "cash") == {"AAA": 0, "BBB": 18 * M, "CCC": 12 * M, "FFF": 6 * M}
    assert book_total(funded, "waterfall") == book_total(funded, "receivable") == 0


def test_a_loss_beyond_all_layers_is_uncovered_until_a_refill_meets_it(funded):
    default(funded, loss=91 * M)
    assert funded.table("defaults", "loss uncovered") == [(91 * M, 6 * M)]
    assert funded.row("balances", account="clearing/own", book="uncovered")["balance"] == 6 * M
    funded.do("call_refill", defaulter="AAA")
    funded.at("2025-06-04 08:00").pay()
    funded.do("apply_waterfall", defaulter="AAA")
    assert funded.row("defaults")["uncovered"] == 0
    assert stakes(funded, "cash") == {"AAA": 0, "BBB": 18 * M, "CCC": 12 * M, "FFF": 6 * M}


def test_recoveries_flow_back_in_reverse(funded):
    default(funded, loss=91 * M)
    funded.do("complete_default", defaulter="AAA")
    assert (
        funded.refused("record_recovery", defaulter="AAA", amount="53000000.01") == "cap_exceeded"
    )
    funded.do("record_recovery", defaulter="AAA", amount=12 * M)
    assert stakes(funded, "cash") == {"AAA": 0, "BBB": 3 * M, "CCC": 2 * M, "FFF": M}
    assert borne(funded)[CAPITAL, "clearing"] == 5 * M
    funded.do("record_recovery", defaulter="AAA", amount=38 * M)
    assert borne(funded) == {
        (MARGIN, "AAA/house"): 10 * M,
        (OWN, "AAA"): 28 * M,
        (CAPITAL, "clearing"): 3 * M,
    }
    assert book_total(funded, "waterfall") == 0


def test_a_recovery_that_a_refill_has_made_good_is_paid_out(funded):
    default(funded, loss=64 * M)
    funded.do("call_refill", defaulter="AAA")
    funded.at("2025-06-04 08:00").pay()
    # BBB bore 10.5 million and refilled 70% of 21, so it has 25.2.
    funded.do("record_recovery", defaulter="AAA", amount=6 * M)
    assert stakes(funded, "cash")["BBB"] == 25_200_000
    refund = funded.row("obligations", account="BBB/house", kind="contribution_refund")
    assert refund["amount"] == -3 * M


def test_the_order_can_be_changed(house):
    fund(house, house_capital=5 * M, waterfall=[MARGIN, OWN, OTHERS, CAPITAL])
    default(house, loss=71 * M)
    assert borne(house)[OTHERS, "BBB"] == 21 * M
    assert borne(house)[CAPITAL, "clearing"] == M


def test_the_house_s_capital_is_spent_only_once(funded):
    default(funded, loss=41 * M)
    default(funded, "FFF", loss=14 * M)
    assert borne(funded, "FFF") == {
        (OWN, "FFF"): 7 * M,
        (CAPITAL, "clearing"): 2 * M,
        (OTHERS, "BBB"): 3 * M,
        (OTHERS, "CCC"): 2 * M,
    }


def test_a_guarantee_is_called_after_the_cash(funded):
    funded.do("set_guarantee", member="AAA", guarantor="NBB", amount=20 * M)
    funded.at("2025-06-04 09:30").pay()
    default(funded, loss=25 * M)
    assert funded.table("default_fund", "cash guarantee used", member="AAA") == [
        (0, 13 * M, 15 * M)
    ]


def test_a_client_s_collateral_pays_for_that_client_alone(funded):
    one, other = funded.client("AAA/client/X"), funded.client("AAA/client/Y")
    for account in (one, other):
        funded.lodge(account, "4_000_000")
    default(funded)
    funded.flow(one, 7 * M)
    funded.flow(other, -M)
    lose(funded, "AAA/house", 8 * M)
    assert borne(funded) == {
        ("client_margin", one): 4 * M,
        ("client_margin", other): -M,
        (MARGIN, "AAA/house"): 10 * M,
        (OWN, "AAA"): M,
    }
    assert funded.held(other) == 5 * M
    # What the client gains later first repays those who paid for it.
    lose(funded, one, -3_500_000)
    assert (funded.held(one), funded.held("AAA/house")) == (500_000, 2 * M)
    assert stakes(funded, "cash")["AAA"] == 28 * M


def test_an_fcm_s_buffer_covers_its_clients_but_not_its_house(house):
    client = house.client("FFF/swaps/X")
    for account in ("FFF/swaps/buffer", "FFF/swaps/unallocated"):
        house.lodge(account, "5_000_000")
    default(house, "FFF")
    house.flow(client, 2 * M)
    lose(house, "FFF/house", M)
    assert borne(house, "FFF") == {
        (MARGIN, "FFF/swaps/buffer"): 2 * M,
        ("uncovered", "clearing"): M,
    }


def test_securities_are_sold_before_the_fund_is_touched(funded):
    bond = funded.bond()
    funded.lodge("AAA/house", f"5_000_000 {bond}")
    default(funded, loss=9 * M)
    funded.flow("AAA/house", 7 * M)
    assert funded.refused("apply_waterfall", defaulter="AAA") == "wrong_state"
    funded.do("liquidate_collateral", account="AAA/house", asset=bond, proceeds=4_950_000)
    funded.do("apply_waterfall", defaulter="AAA")
    assert borne(funded) == {(MARGIN, "AAA/house"): 14_950_000, (OWN, "AAA"): 1_050_000}


def test_without_a_price_a_sale_brings_the_value_after_haircuts(funded):
    funded.lodge("AAA/house", f"5_000_000 {funded.bond()}")
    assert funded.refused("liquidate_collateral", account="AAA/house") == "wrong_state"
    default(funded)
    funded.do("liquidate_collateral", account="AAA/house")
    assert funded.held("AAA/house") == 14_900_000


def test_dollars_owed_are_bought_with_euros(funded):
    default(funded, loss="5_000_000 USD")
    assert borne(funded) == {(MARGIN, "AAA/house"): 4 * M}
    assert book_total(funded, "waterfall", "USD") == book_total(funded, "waterfall") == 0


def test_completion_releases_what_was_not_used(funded):
    default(funded, loss=3 * M)
    funded.do("complete_default", defaulter="AAA")
    assert funded.held("AAA/house") == stakes(funded, "cash")["AAA"] == 0
    assert funded.row("balances", account="clearing/AAA/house", book="bank")["balance"] == 3 * M
    assert funded.refused("complete_default", defaulter="AAA") == "wrong_state"


cents = st.integers(1, 40 * M * 100).map(lambda n: D(n) / 100)
ACCOUNTS = ("AAA/house", "AAA/client/X", "AAA/client/Y")
moves = st.one_of(
    st.tuples(st.sampled_from(ACCOUNTS), cents, st.sampled_from([1, 1, -1])),
    st.tuples(st.sampled_from(["refill", "recovery"]), cents, st.just(1)),
)


@settings(max_examples=30, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck))
@given(
    st.lists(st.integers(0, 5000), min_size=4, max_size=4),
    st.permutations(ORDER),
    st.tuples(cents, cents, cents),
    st.lists(moves, min_size=1, max_size=8),
)
def test_any_default_adds_up_in_order_and_within_caps(tmp_path_factory, risks, order, held, story):
    with House.open(tmp_path_factory.mktemp("ledger") / "ledger") as house:
        weights = {m: D(n) / 100 for m, n in zip(("AAA", "BBB", "CCC", "FFF"), risks, strict=True)}
        fund(house, weights, floor=10 * M, cap=60 * M, minimum=M, house_capital=M, waterfall=order)
        before = stakes(house, "cash")
        assert sum(before.values()) == min(60, max(10, sum(sorted(weights.values())[2:]))) * M
        assert min(before.values()) >= M
        for account, amount in zip(ACCOUNTS, held, strict=True):
            house.lodge(house.client(account) if "client" in account else account, amount)
        default(house)
        losses = dict.fromkeys(ACCOUNTS, D(0))
        for what, amount, sign in story:
            if what == "refill":
                house.send("call_refill", defaulter="AAA")
                house.at(f"{house.now.date().replace(day=house.now.day + 1)} 08:00").pay()
            elif what == "recovery":
                if house.send("record_recovery", defaulter="AAA", amount=amount).code is None:
                    losses["AAA/house"] -= amount
            else:
                house.flow(what, sign * amount)
                losses[what] += sign * amount
            house.do("apply_waterfall", defaulter="AAA")
            rows = house.rows("waterfall")
            assert sum(row["applied"] for row in rows) == sum(losses.values())
            assert book_total(house, "waterfall") == 0
            for account, amount in list(zip(ACCOUNTS, held, strict=True))[1:]:
                assert house.held(account) == max(0, amount - losses[account])
            room = 0
            for layer in (*order, "uncovered"):
                own = [row for row in rows if row["layer"] == layer]
                assert not (room and sum(row["applied"] for row in own) > 0)
                if layer != "uncovered":
                    assert all(row["applied"] <= row["capacity"] for row in own)
                    room += sum(row["capacity"] - row["applied"] for row in own)
            assert sum(row["applied"] for row in rows if row["layer"] == CAPITAL) <= M
        for member, earlier in before.items():
            calls = house.table(
                "obligations", "amount status", account=f"{member}/house", kind="refill"
            )
            assert sum(amount for amount, status in calls if status != "cancelled") <= earlier
        house.ledger.verify()


def test_what_if_two_members_default_leaves_the_journal_alone(funded):
    funded.lodge("CCC/house", f"5_000_000 {funded.bond()}")
    funded.flow("AAA/house", 45 * M)
    funded.flow("CCC/house", 20 * M)
    head = funded.ledger.checkpoint()
    found = funded.ledger.what_if(shocks={"prices": "-10%", "default": "AAA,CCC"})
    assert {answer.outcome for answer in found.answers} == {"accepted"}
    used = {
        c.after["member"]: c.after["used"]
        for c in found.difference.changes
        if c.view == "default_fund"
    }
    # AAA leaves 2 million to BBB and FFF. CCC's bond brings 4.41, which leaves 1.59 more.
    assert used == {"AAA": 28 * M, "BBB": 2_692_500, "CCC": 14 * M, "FFF": 897_500}
    assert funded.ledger.checkpoint() == head
