"""Slots, netting, and payments that fail or come late (CDS 3.7(c)-(d), 3.18)."""

from decimal import Decimal

import pytest

HOUSE = "AAA/house"


def payment(slot, currency="EUR", day=2):
    return f"2025-06-0{day}/{slot}/AAA/house/{currency}"


def paid(house, currency="EUR"):
    """What the bank has moved from the member to the house, net."""
    return sum(row["net"] for row in house.rows("netting", status="settled", currency=currency))


def pay_until_tomorrow_night(house):
    for day in ("2025-06-02", "2025-06-03"):
        for clock in ("08:00", "09:30", "11:25", "15:25"):
            if f"{day} {clock}" >= f"{house.now:%Y-%m-%d %H:%M}":
                house.at(f"{day} {clock}").pay()
    assert {row["status"] for row in house.rows("obligations")} <= {"settled", "cancelled"}


def test_the_morning_slots_aggregate_and_the_intraday_slots_net(house):
    for booked, opens in (
        ("07:00", ["08:00", "09:30"]),
        ("10:00", ["11:25"]),
        ("12:00", ["15:25"]),
    ):
        house.at(booked)
        for figure in ("700", "50", "-200"):
            house.flow(HOUSE, figure)
        for clock in opens:
            house.at(clock).pay()
    assert sorted(house.table("netting", "slot owed_by_member owed_to_member net")) == [
        ("first_intraday", 750, 200, 550),
        ("initial", 750, 0, 750),
        ("post_initial", 0, 200, -200),
        ("second_intraday", 750, 200, 550),
    ]
    books = house.table("balances", "book debits credits", account=HOUSE)
    assert books == [("payable", 600, 600), ("receivable", 2250, 2250)]


def test_an_fcm_clients_npv_payments_are_never_netted_intraday(house):
    one, two = house.client("FFF/swaps/ONE"), house.client("FFF/swaps/TWO")
    house.at("10:00")
    for account in (one, "FFF/house", house.client("AAA/client/X")):
        house.flow(account, "400", "npv_payment")
        house.flow(account, "-70", "coupon")
    house.flow(two, "-300", "npv_payment")
    nets = {
        name.split("/", 2)[2]: net
        for name, net in house.at("11:25").table("netting", "payment net")
    }
    assert nets == {
        "AAA/client/EUR": 330,
        "FFF/house/EUR": 330,
        "FFF/swaps/EUR": -70,
        "FFF/swaps/EUR/npv-credit": -300,
        "FFF/swaps/EUR/npv-debit": 400,
    }


def test_an_obligation_waits_for_its_value_date(house):
    house.flow(HOUSE, "5", value_date="2025-06-07")
    assert house.at("2025-06-09 08:00").table("netting", "payment") == [
        (payment("initial", day=9),)
    ]


def test_an_exceptional_slot_calls_and_nets_euros_at_once(house):
    house.at("17:00").require(HOUSE, "1000")
    house.flow(HOUSE, "-300")
    house.flow(HOUSE, "9 USD")
    house.do("open_exceptional_slot", minutes=10)
    house.at("17:05").require(HOUSE, "1050")
    house.do("open_exceptional_slot")
    assert house.at("17:09:59").table("netting", "slot net status") == [
        ("exceptional", 700, "instructed"),
        ("exceptional_2", 50, "instructed"),
    ]
    assert house.at("17:10").table("netting", "status") == [("failed",), ("instructed",)]
    assert house.at("2025-06-07 10:00").refused("open_exceptional_slot") == "outside_hours"


@pytest.mark.parametrize("kind", ["margin_call", "collateral_return", "late_payment", "bank"])
def test_the_ledgers_own_kinds_cannot_be_booked_by_hand(house, kind):
    flow = {"account": HOUSE, "currency": "EUR", "amount": 1}
    assert house.refused("book_cash_flow", **flow, kind=kind) == "invalid"


def test_a_confirmation_must_fit_its_payment(house):
    house.flow(HOUSE, "100")
    name = payment("initial")
    assert house.refused("confirm_payment", payment=name) == "unknown_payment"
    assert (
        house.at("08:00").refused("confirm_payment", payment=name, amount=-100) == "amount_mismatch"
    )
    house.do("confirm_payment", payment=name, amount=100)
    assert house.refused("confirm_payment", payment=name) == "already_settled"
    assert house.refused("fail_payment", payment=name) == "already_settled"


@pytest.mark.parametrize(("credit", "net"), [("-1000", -700), ("-100", 200), ("-300", 0)])
def test_a_failed_initial_payment_recalculates_the_post_initial_one(house, credit, net):
    house.flow(HOUSE, "300")
    house.flow(HOUSE, credit)
    house.flow(house.client("AAA/client/X"), "-50")
    nets = house.at("09:30").table("netting", "group net", slot="post_initial")
    assert nets == [("client", -50), ("house", net)]


@pytest.mark.parametrize(
    ("debit", "credit", "net"),
    [
        ("500 USD", "-1000 EUR", -600),
        ("400 EUR", "-1000 USD", -500),
        ("400 EUR", "-100 USD", 0),
        ("80 GBP", "-1000 USD", -875),
    ],
)
def test_that_holds_across_currencies(house, debit, credit, net):
    house.flow(HOUSE, debit)
    house.flow(HOUSE, credit)
    assert house.at("09:30").row("netting", slot="post_initial")["net"] == net
    pay_until_tomorrow_night(house)
    rates = {"EUR": Decimal(1), "USD": Decimal("1.25"), "GBP": Decimal("0.80")}
    booked = sum(Decimal(flow[:-4]) / rates[flow[-3:]] for flow in (debit, credit))
    assert sum(paid(house, currency) / rate for currency, rate in rates.items()) == booked


def test_one_debt_is_withheld_once_from_two_currencies(house):
    for flow in ("400 GBP", "-300 EUR", "-1000 USD"):
        house.flow(HOUSE, flow)
    nets = house.at("09:30").table("netting", "currency net", slot="post_initial")
    assert nets == [("EUR", 0), ("USD", -750)]


def test_nothing_is_withheld_from_a_payment_that_was_never_made(house):
    house.flow(HOUSE, "400 EUR")
    house.flow(HOUSE, "-1000 USD")
    house.at("11:25").pay(currency="EUR")
    tomorrow = house.at("2025-06-03 09:30").table("netting", "slot net", date="2025-06-03")
    assert tomorrow == [("post_initial", -1000)]
    house.do("confirm_payment", payment=payment("post_initial", "USD"))
    house.at("2025-06-04 09:30").pay()
    assert paid(house, "USD") == -1000


def test_a_call_met_by_other_collateral_is_not_set_off(house):
    house.require(HOUSE, "300")
    house.flow(HOUSE, "-100")
    house.at("09:00").lodge(HOUSE, "300")
    assert house.at("09:30").row("netting", slot="post_initial")["net"] == -100


@pytest.mark.parametrize(("clock", "euros"), [("09:59:59", []), ("10:00", [(808,)])])
def test_dollars_unpaid_at_10_00_are_owed_in_euros_with_their_cost(house, clock, euros):
    house.do("set_parameters", values={"conversion_cost": "0.01"})
    house.flow(HOUSE, "1000 USD")
    house.at(clock).do("confirm_payment", payment=payment("initial", "USD"))
    assert house.at("11:25").table("netting", "net", slot="first_intraday") == euros
    pay_until_tomorrow_night(house)
    assert paid(house, "USD") == (0 if euros else 1000)


def test_only_the_net_of_unpaid_dollars_is_turned_into_euros(house):
    house.flow(HOUSE, "1000 USD")
    house.flow(HOUSE, "-250 USD")
    assert house.at("09:45").row("netting", slot="post_initial")["status"] == "failed"
    assert house.at("11:25").row("netting", slot="first_intraday")["net"] == 600


@pytest.mark.parametrize(("required", "called"), [("1000", 1000), ("1200", 1200), ("700", 700)])
def test_a_failed_call_is_made_again_for_the_shortfall_of_the_moment(house, required, called):
    house.require(HOUSE, "1000")
    house.at("08:10").do("fail_payment", payment=payment("initial"), reason="no funds")
    assert house.refused("fail_payment", payment=payment("initial")) == "wrong_state"
    house.require(HOUSE, required)
    pay_until_tomorrow_night(house)
    assert paid(house) == house.held(HOUSE) == called


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("retry", ["not yet made", "under way", "settled", "settled later"])
def test_a_payment_confirmed_late_moves_money_once(house, retry, sign):
    house.flow(HOUSE, 1000 * sign)
    first = payment("initial" if sign > 0 else "post_initial")
    house.at("10:00").flow(HOUSE, "30")
    if retry != "not yet made":
        house.at("11:25")
    if retry == "settled":
        house.pay()
    house.do("confirm_payment", payment=first)
    if retry in ("under way", "settled later"):
        assert house.row("netting", slot="first_intraday")["status"] == "withdrawn"
    if retry == "settled later":
        house.do("confirm_payment", payment=payment("first_intraday"))
    pay_until_tomorrow_night(house)
    assert paid(house) == 1000 * sign + 30
    assert house.row("balances", book="bank")["balance"] == 1000 * sign + 30


def test_a_call_that_came_twice_is_collateral_once_and_is_set_off_against_the_next_debit(house):
    house.require(HOUSE, "1000")
    house.at("11:25").pay()
    house.at("17:00").do("confirm_payment", payment=payment("initial"))
    house.flow(HOUSE, "1500")
    assert house.at("2025-06-03 08:00").row("netting", date="2025-06-03")["net"] == 500
    assert house.held(HOUSE) == 1000


def test_a_payment_is_forgotten_after_the_days_for_late_confirmation(house):
    house.do("set_parameters", values={"late_confirmation_days": 1})
    house.flow(HOUSE, "5")
    house.at("2025-06-04 08:00")
    assert house.refused("confirm_payment", payment=payment("initial")) == "unknown_payment"
    house.do("confirm_payment", payment=payment("initial", day=3))


def test_euros_debited_on_request_are_collateral_once_paid(house):
    asked = house.notify(HOUSE, "500", funding="debit")
    assert house.refused("confirm_lodgement", lodgement=asked) == "wrong_state"
    house.at("10:00").require(HOUSE, "800")
    assert house.at("11:25").row("netting")["net"] == 800
    assert house.refused("cancel_instruction", instruction=asked) == "irrevocable"
    house.pay()
    assert (house.held(HOUSE), house.row("instructions")["status"]) == (800, "completed")


def test_a_debit_on_request_that_fails_lapses(house):
    house.notify(HOUSE, "500", funding="debit")
    house.at("10:00").flow(HOUSE, "-20")
    assert sorted(house.at("15:25").table("netting", "slot net status")) == [
        ("first_intraday", 480, "void"),
        ("second_intraday", -20, "instructed"),
    ]


def test_a_debit_on_request_cannot_hide_a_failed_call(house):
    house.at("10:00").require(HOUSE, "500")
    house.notify(HOUSE, "500", funding="debit")
    calls = house.at("15:25").table("netting", "net status")
    assert calls == [(500, "failed"), (500, "instructed")]


def test_more_obligations_than_fit_one_event_still_make_one_payment(house):
    flow = {"account": HOUSE, "kind": "coupon", "currency": "EUR", "amount": "0.01"}
    house.ledger.submit([house.command("book_cash_flow", **flow) for _ in range(2001)])
    house.at("11:25").pay()
    assert paid(house) == Decimal("20.01")
    assert house.row("balances", book="receivable")["balance"] == 0


@pytest.mark.parametrize("retried", [False, True])
def test_a_call_that_has_shrunk_is_still_met_by_its_first_payment(house, retried):
    house.require(HOUSE, "1000")
    house.at("09:00").require(HOUSE, "990")
    house.at("11:25" if retried else "09:30").do("confirm_payment", payment=payment("initial"))
    assert (house.held(HOUSE), house.rows("netting", status="instructed")) == (990, [])
    pay_until_tomorrow_night(house)
    assert sorted(house.table("netting", "net", status="settled")) == [(-10,), (1000,)]


def test_only_what_is_still_short_of_a_failed_call_is_set_off(house):
    house.require(HOUSE, "300")
    house.flow(HOUSE, "-100")
    house.at("09:00").lodge(HOUSE, "280")
    assert house.at("09:30").row("netting", slot="post_initial")["net"] == 20 - 100


def test_euros_stay_withheld_until_the_sterling_is_paid(house):
    house.flow(HOUSE, "400 GBP")
    house.flow(HOUSE, "-1200 EUR")
    for clock in ("09:30", "11:25", "15:25", "2025-06-03 09:30", "11:25"):
        house.at(clock).pay(currency="EUR")
    assert paid(house) == -1200 + 500
    house.do("confirm_payment", payment=payment("initial", "GBP", day=3))
    house.at("15:25").pay()
    assert paid(house) == -1200
