"""A fund and a waterfall for each FCM service (FCM 3.7-3.11), and services kept apart (2.1.18(f)).

The swap is margined at 2% and the forward at 6%.
"""

import pytest

from forex_terms import ndf
from fund_story import M, book_total, default

A, B, C, F = (f"{member}/house" for member in ("AAA", "BBB", "CCC", "FFF"))
TERMS = {"currency": "USD", "coupon": "0", "maturity": "2030-06-04"}
SWAP, NDF = "SWAP", "NDF"


@pytest.fixture
def fcm(fcm):
    fcm.product(SWAP, family="swap", **TERMS)
    fcm.do("register_product", product=NDF, contract=ndf("1400", "2026-06-10", "2026-06-12"))
    for account in (B, C, F):
        fcm.lodge(account, 100 * M)
    return fcm.at("09:00")


def deal(fcm, *terms, **fields):
    result = fcm.trade(*terms, **fields)
    assert result.outcome == "accepted", result


def size(fcm, service, floor, **terms):
    terms = {"floor": floor, "cap": floor, "stress_multiplier": 1, **terms}
    fcm.do("set_fund_terms", service=service, terms=terms)
    fcm.do("determine_contributions", service=service)


@pytest.fixture
def funded(fcm):
    """AAA has 2m of margin on swaps with BBB, and 6m on forwards with CCC. FFF clears nothing."""
    fcm.lodge(A, 8 * M)
    deal(fcm, A, B, 100 * M, SWAP)
    deal(fcm, A, C, 100 * M, NDF)
    size(fcm, "swapclear", 20 * M, house_capital=M)
    size(fcm, "forexclear", 8 * M, house_capital=2 * M)
    fcm.at("2025-06-03 08:00").pay()
    return fcm


def fall(fcm, swap, ndf):
    """AAA loses so many millions on each at the close, and defaults before it has paid."""
    for product, millions in ((SWAP, swap), (NDF, ndf)):
        fcm.do("set_quote", product=product, value=str(-millions / 100))
    default(fcm.at("2025-06-04 07:00"))
    fcm.do("apply_waterfall", defaulter="AAA")


def borne(fcm):
    rows = fcm.table("waterfall", "layer payer service applied")
    return {(layer, payer, service): n / M for layer, payer, service, n in rows if n}


def test_only_those_who_clear_a_service_contribute_to_its_fund(funded):
    assert funded.table("default_fund", "member service cash") == [
        ("AAA", "forexclear", 4 * M), ("AAA", "swapclear", 10 * M),
        ("BBB", "swapclear", 10 * M), ("CCC", "forexclear", 4 * M),
    ]  # fmt: skip
    funded.do("set_fund_terms", service="listed", terms={"floor": M, "cap": M})
    assert funded.refused("determine_contributions", service="listed") == "wrong_state"


def test_a_member_pays_the_minimum_when_it_starts_a_service_and_is_repaid_when_it_stops(funded):
    terms = {"floor": 9 * M, "cap": 20 * M, "minimum": M, "lookback_days": 1}
    funded.do("set_fund_terms", service="forexclear", terms=terms | {"stress_multiplier": 1})
    funded.at("10:00").do("transfer_trades", from_=C, to=F)
    funded.at("2025-06-04 08:00").pay()
    assert funded.row("default_fund", member="FFF")["cash"] == M
    funded.do("determine_contributions", service="forexclear")
    assert funded.table("default_fund", "member required", service="forexclear") == [
        ("AAA", 4_500_000), ("CCC", 0), ("FFF", 4_500_000),
    ]  # fmt: skip


def test_all_the_defaulters_money_goes_first_and_then_only_the_losing_services_fund(funded):
    fall(funded, swap=-1, ndf=30)
    assert borne(funded) == {
        ("defaulter_margin", A, None): 8,
        ("defaulter_contribution", "AAA", "swapclear"): 10,
        ("defaulter_contribution", "AAA", "forexclear"): 4,
        ("house_capital", "clearing", "forexclear"): 2,
        ("survivor_contributions", "CCC", "forexclear"): 4,
        ("uncovered", "clearing", "forexclear"): 29 - 8 - 14 - 2 - 4,
    }
    assert funded.row("defaults")["uncovered"] == M
    assert book_total(funded, "waterfall", "USD") == 0
    assert funded.refused("call_refill", defaulter="AAA") == "wrong_state"
    # The FX fund has gone whole, and the other by half.
    for service in ("forexclear", "swapclear"):
        funded.do("call_refill", defaulter="AAA", service=service)
    assert funded.table("obligations", "account reference amount", kind="refill") == [
        (B, "swapclear", 5 * M), (C, "forexclear", 4 * M),
    ]  # fmt: skip


def test_each_fund_bears_its_own_shortfall_and_a_recovery_relieves_both(funded):
    fall(funded, swap=18, ndf=13)
    others = {key: n for key, n in borne(funded).items() if "defaulter" not in key[0]}
    assert others == {
        ("house_capital", "clearing", "swapclear"): 1,
        ("survivor_contributions", "BBB", "swapclear"): 18 - 2 - 10 - 1,
        ("house_capital", "clearing", "forexclear"): 2,
        ("survivor_contributions", "CCC", "forexclear"): 13 - 6 - 4 - 2,
    }
    funded.do("record_recovery", defaulter="AAA", amount=3 * M)
    assert borne(funded)["survivor_contributions", "BBB", "swapclear"] == 5 - 2
    assert ("survivor_contributions", "CCC", "forexclear") not in borne(funded)
    assert book_total(funded, "waterfall", "USD") == 0


def test_a_clients_auction_loss_falls_on_its_service_while_the_common_fund_goes_on(fcm):
    fcm.lodge(client := fcm.client("AAA/swaps/FX"), 6 * M)
    deal(fcm, client, C, 100 * M, NDF)
    size(fcm, None, 40 * M)
    size(fcm, "forexclear", 8 * M)
    fcm.at("2025-06-03 08:00").pay()
    default(fcm.at("09:00"))
    fcm.do("open_default_account", name="FX", accounts=[client])
    sale = fcm.do("open_auction", account="AAA/dma/FX", minutes=1).id
    fcm.do("place_bid", auction=sale, account=B, price=-23 * M)
    fcm.at("09:05").do("close_auction", auction=sale)
    fcm.do("complete_default", defaulter="AAA")
    assert borne(fcm) == {
        ("client_margin", client, None): 6,
        ("defaulter_contribution", "AAA", "forexclear"): 4,
        ("defaulter_contribution", "AAA", None): 10,
        ("survivor_contributions", "CCC", "forexclear"): 3,
    }
    fcm.do("call_supplementary", service="forexclear")
    assert fcm.row("default_fund", member="CCC", service="forexclear")["required"] == 8 * M
    fcm.ledger.verify()


def test_a_services_terms_are_refused_where_they_make_no_sense(fcm, house):
    terms = {"floor": 0, "cap": M}
    assert house.refused("set_fund_terms", service="listed", terms=terms) == "not_offered"
    late = ["house_capital", "defaulter_margin", "defaulter_contribution", "survivor_contributions"]
    with pytest.raises(Exception, match="starts with defaulter_margin"):
        fcm.send("set_fund_terms", service="listed", terms=terms | {"waterfall": late})


@pytest.fixture
def clients(fcm):
    """RATES has 2m of margin on swaps, FX 6m on forwards, and BOTH 6m on each."""
    names = [fcm.client(f"AAA/swaps/{name}") for name in ("RATES", "FX", "BOTH")]
    for name, (swaps, forwards) in zip(names, ((100, 0), (0, 100), (300, 100)), strict=True):
        fcm.lodge(name, 20 * M)
        for product, millions in ((SWAP, swaps), (NDF, forwards)):
            if millions:
                deal(fcm, name, B, millions * M, product)
    fcm.do("set_quote", product=SWAP, value="0")
    fcm.at("2025-06-03 09:00")
    return names


def test_an_account_charges_those_who_put_trades_in_by_their_margin_for_that_service(fcm, clients):
    rates, fx, both = clients
    default(fcm)
    assert fcm.refused("open_default_account", name="ALL", accounts=clients) == "segregation"
    fcm.do("open_default_account", name="RATES", accounts=clients, families=["swap"])
    hedge = {"account": "AAA/dma/RATES", "counterparty": B, "notional": M}
    assert fcm.refused("hedge_default", product=NDF, **hedge) == "segregation"
    sale = fcm.do("open_auction", account="AAA/dma/RATES", minutes=1).id
    fcm.do("place_bid", auction=sale, account=B, price=-4 * M)
    fcm.at("09:05").do("close_auction", auction=sale)
    assert dict(fcm.table("attributions", "account gain")) == {rates: -M, both: -3 * M}
    fcm.do("port_from_defaulter", from_=fx, to=fcm.client("CCC/swaps/FX"))


def test_rates_and_fx_are_not_merged(fcm, clients):
    default(fcm)
    for family in ("swap", "ndf"):
        fcm.do("open_default_account", name=family, accounts=clients, families=[family])
    parts = ["AAA/dma/swap", "AAA/dma/ndf"]
    fcm.at("2025-06-04 09:00")
    assert fcm.refused("merge_default_accounts", name="ALL", accounts=parts) == "segregation"


def test_what_a_client_paid_for_a_new_trade_comes_back_to_it_alone(fcm, clients):
    """The swap is worth 1%, and RATES pays just that for more of it on the day of the default."""
    rates, _, both = clients
    fcm.do("set_quote", product=SWAP, value="0.01")
    fcm.at("2025-06-04 08:00").pay()
    fcm.at("09:00").lodge(rates, 2 * M)
    deal(fcm, rates, B, 100 * M, SWAP, upfront=M)
    before = fcm.held(rates), fcm.held(both)
    default(fcm)
    fcm.do("open_default_account", name="RATES", accounts=clients, families=["swap"])
    fcm.at("2025-06-05 09:00").do("apply_waterfall", defaulter="AAA")
    assert (fcm.held(rates), fcm.held(both)) == before


def test_a_member_admitted_after_a_default_bears_none_of_it(fcm):
    size(fcm, None, 40 * M, minimum=M)
    fcm.do("set_fund_terms", terms={"floor": 40 * M, "cap": 50 * M, "minimum": 5 * M})
    fcm.at("2025-06-03 08:00").pay()
    default(fcm)
    fcm.admit("NEW")
    fcm.at("2025-06-04 08:00").pay()
    assert fcm.row("default_fund", member="NEW")["cash"] == 5 * M
    fcm.flow(A, 16 * M)
    fcm.do("apply_waterfall", defaulter="AAA")
    survivors = {payer: n for (layer, payer, _), n in borne(fcm).items() if "survivor" in layer}
    assert survivors == {"BBB": 2, "CCC": 2, "FFF": 2}
