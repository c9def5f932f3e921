"""Forwards from FpML and from DTCC's files."""

from datetime import date
from decimal import Decimal as D

import pytest

from novate import InputError, read_commands
from novate_events.forwards import Ndf


@pytest.fixture
def sample(shared):
    return shared / "data" / "fpml" / "ndf" / "fx-ex07-non-deliverable-forward.xml"


def test_the_published_forward(sample):
    [trade] = read_commands(sample)
    assert (trade.notional, trade.contract) == (
        10_000_000,
        Ndf("INR", D("43.40"), date(2002, 4, 9), date(2002, 4, 11)),
    )


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("434000000", "435000000", "are not at this rate"),
        ("<settlementCurrency>USD", "<settlementCurrency>EUR", "only FX that settles in USD"),
        ("nonDeliverableSettlement", "other", "this is deliverable"),
    ],
)
def test_what_is_no_forward_against_the_dollar_is_refused(sample, tmp_path, old, new, cause):
    (tmp_path / "a.xml").write_text(sample.read_text().replace(old, new))
    with pytest.raises(InputError, match=cause):
        read_commands(tmp_path / "a.xml")


def test_a_request_for_a_margin_quote_is_no_trade(sample):
    with pytest.raises(InputError, match="submits no trade"):
        read_commands(sample.with_name("msg-ex-01-margin-quote-request-ndf.xml"))


def test_an_option_on_the_other_currency_is_turned_round(sample, tmp_path):
    def amount(name, currency, figure):
        return f"<{name}><currency>{currency}</currency><amount>{figure}</amount></{name}>"

    product = (
        '<fxOption><buyerPartyReference href="party1"/><sellerPartyReference href="party2"/>'
        "<europeanExercise><expiryDate>2002-04-09</expiryDate><valueDate>2002-04-11</valueDate>"
        f"</europeanExercise>{amount('putCurrencyAmount', 'USD', 1000)}"
        f"{amount('callCurrencyAmount', 'INR', 40000)}<strike><rate>0.025</rate></strike>"
        f'<premium><payerPartyReference href="party1"/>{amount("paymentAmount", "USD", 12)}'
        "</premium><cashSettlement><settlementCurrency>USD</settlementCurrency>"
        "<fixing><fixingDate>2002-04-09</fixingDate></fixing></cashSettlement></fxOption>"
    )
    head, _, rest = sample.read_text().partition("<fxSingleLeg>")
    (tmp_path / "a.xml").write_text(head + product + rest.partition("</fxSingleLeg>")[2])
    [trade] = read_commands(tmp_path / "a.xml")
    assert (trade.contract.option, trade.contract.rate) == ("put", 40)
    assert (trade.notional, trade.upfront) == (1000, 12)


def test_the_real_days_rates_are_per_dollar_whichever_way_they_were_reported(shared):
    file = shared / "data" / "dtcc_forex" / "CFTC_CUMULATIVE_FOREX_2024_01_22.zip"
    commands = read_commands(file, warn=lambda text: None)
    won = [
        c.contract.rate
        for c in commands
        if getattr(c, "contract", None) and c.contract.currency == "KRW"
    ]
    assert len(won) > 100
    assert 1250 < min(won) <= max(won) < 1400
