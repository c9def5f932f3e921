"""Swaps that the house ends at its own price (FCM 2.1.9(m))."""

from datetime import date

from forex_terms import cash
from swap_terms import euribor, fund, ois, swap, trade

A, B, C, M = "AAA/house", "BBB/house", "CCC/house", 1_000_000


def owed(fcm, account):
    return -cash(fcm, account, "npv_payment", "settlement_amount")


def test_what_was_not_paid_as_variation_is_due_at_once(fcm):
    fund(fcm, A, B, C)
    trade(fcm, A, B, 100 * M, ois())
    product = fcm.row("products")["product"]
    fcm.do("set_quote", product=product, value="0.01")
    fcm.at("2025-06-03 08:00").pay()
    trade(fcm, B, C, 100 * M, ois())
    fcm.at("10:00").do("compress", account=B)
    fcm.do("invoice_back", values={product: "0.015"})
    assert fcm.table("obligations", "account kind amount value_date", reference=product) == [
        (A, "settlement_amount", -1_500_000, date(2025, 6, 3)),
        (A, "npv_payment", M, date(2025, 6, 3)),
        (B, "npv_payment", -M, date(2025, 6, 3)),
        (C, "settlement_amount", 1_500_000, date(2025, 6, 3)),
    ]
    assert fcm.rows("positions") == fcm.rows("balances", book="rounding") == []
    assert fcm.row("cover", account=A)["requirement"] == 0
    assert trade(fcm, A, B, M, ois()).code == "ineligible"
    assert fcm.refused("invoice_back", values={product: "0.015"}) == "invalid"
    fcm.at("2025-06-05 08:00")
    assert [owed(fcm, account) for account in (A, B, C)] == [-1_500_000, 0, 1_500_000]


def test_a_split_basis_swap_ends_with_its_halves_at_values_that_agree(fcm):
    fund(fcm)
    legs = (euribor("2025-09-05", "2027-09-05", tenor) for tenor in ("3M", "6M"))
    trade(fcm, A, B, 100 * M, swap(*legs, "EUR"))
    fcm.do("split_basis_swaps", account=A, trades=["T1"], rate="0.022")
    nets = dict(fcm.table("positions", "product net"))
    [basis] = fcm.table("positions", "product", account=B)[0]
    first, second = nets.keys() - {basis}

    def values(*gains):
        return {p: gain / nets[p] for p, gain in zip((basis, first, second), gains, strict=False)}

    assert "end together" in fcm.send("invoice_back", values=values(0)).message
    assert "100000.00 EUR apart" in fcm.send("invoice_back", values=values(-M, M, 100_000)).message
    fcm.do("invoice_back", values=values(-M, 3 * M, -2 * M))
    assert (owed(fcm, A), owed(fcm, B), fcm.rows("positions")) == (-M, M, [])
