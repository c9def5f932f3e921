"""FpML and DTCC files of the project's own: what they clear as, and what is refused."""

import re
from datetime import date
from decimal import Decimal

import pytest
from lxml import etree
from msgspec.structs import replace

from forex_terms import open_market
from gateways.test_every_value import SAMPLES
from story import House
from terminal import novate

PRODUCTS = {"single_name": "WALRUS", "index": "MAIN", "swaption": "PAYER"}
STEP = "<step><stepDate>2026-06-20</stepDate><stepValue>2000000</stepValue></step>"
LOANS = """<documentation><contractualMatrix><matrixTerm>StandardLCDSBullet</matrixTerm>
    </contractualMatrix></documentation></trade>"""
SPOT = """<relativeEffectiveDate id="start"><periodMultiplier>2</periodMultiplier>
    <period>D</period><dayType>Business</dayType><businessDayConvention>NONE</businessDayConvention>
    <businessCenters><businessCenter>EUTA</businessCenter></businessCenters>
    <dateRelativeTo href="traded"/></relativeEffectiveDate>"""
TEN_YEARS = """<relativeTerminationDate><periodMultiplier>10</periodMultiplier><period>Y</period>
    <businessDayConvention>FOLLOWING</businessDayConvention><dateRelativeTo href="start"/>
    </relativeTerminationDate>"""


def sample(name, old="", new="", count=0):
    """A sample's text, in which the pattern `old` is replaced."""
    text = next(SAMPLES.glob(f"*/{name}.*")).read_text()
    assert re.search(old, text, re.DOTALL)
    return re.sub(old, new, text, count=count, flags=re.DOTALL) if old else text


def named(house, euros="100_000_000 EUR"):
    for alias, account in (("HERON", "AAA/house"), ("OTTER", "BBB/house")):
        house.do("set_alias", alias=alias, account=account)
        house.lodge(account, euros)


@pytest.fixture
def credit(house):
    house.at("10:00")
    named(house)
    house.product("WALRUS", family="cds_single_name", entity="Walrus Bank", restructuring="MM")
    house.product("MAIN", entity="iTraxx Europe", series=43, version=1)
    option = {"underlying": "MAIN", "expiry": "2025-09-17", "strike": "0.0065", "option": "payer"}
    house.product("PAYER", family="cds_index_swaption", **option)
    return house


def submit(house, path):
    at = f"at={house.now.isoformat()}"
    return novate(house.ledger, "submit", path, "--set", at, "--format", "json").json


def reply(house, path, element):
    [message] = house.ledger.clearing_replies(path, warn=lambda text: None)
    return message.kind, [e.text for e in etree.fromstring(message.xml).iter(f"{{*}}{element}")]


@pytest.mark.parametrize("name", PRODUCTS)
def test_a_credit_trade_clears_and_is_confirmed(credit, saved, name):
    path = saved(sample(name))
    assert submit(credit, path)["outcome"] == "accepted"
    assert credit.table("positions", "account product net") == [
        ("AAA/house", PRODUCTS[name], 10_000_000), ("BBB/house", PRODUCTS[name], -10_000_000),
    ]  # fmt: skip
    paid = credit.row("obligations", account="AAA/house")["amount"]
    assert paid == (18_000 if name == "swaption" else Decimal("-215000.50"))
    kind, ids = reply(credit, path, "tradeId")
    assert kind == "clearingConfirmed"
    assert {f"{name}-1", *(row["uti"] for row in credit.rows("trades"))} <= set(ids)


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("single_name", ">Senior<", ">SubLowerTier2<", "seniority subordinated"),
        ("single_name", ">Senior<", ">SubTier1<", "bond/seniority SubTier1"),
        ("single_name", ">ModModR<", ">R<", "restructuring CR"),
        ("single_name", "<restructuring>.*</restructuring>", "", "restructuring XR"),
        ("single_name", "bond>", "loan>", "a loan as its obligation"),
        ("single_name", "bond>", "mortgage>", "a mortgage as its obligation"),
        ("single_name", "</trade>", LOANS, "matrixTerm StandardLCDSBullet"),
        ("single_name", "EUR</settlementC", "USD</settlementC", "settlementCurrency USD"),
        ("single_name", "ACT/360", "30/360", "dayCountFraction 30/360"),
        ("index", ">43<", ">33<", "series 33"),
        ("index", "2025-06-03", "2028-06-20", "a forward start"),
        ("index", "</calculationAmount>", f"{STEP}</calculationAmount>", "a notional that changes"),
        ("swaption", ">43<", ">33<", "series 33"),
        ("swaption", ">Physical<", ">Cash<", "settlementType Cash"),
    ],
)
def test_another_contract_is_not_cleared_as_the_plain_one(credit, saved, name, old, new, cause):
    path = saved(sample(name, old, new))
    answer = submit(credit, path)
    assert answer["code"] == "ineligible" and cause in answer["message"]
    assert reply(credit, path, "reasonCode") == ("clearingRefused", ["ineligible"])


def test_legal_detail_is_named_and_the_trade_is_read_as_the_standard_one(read, warnings):
    detail = "<obligations><category>BorrowedMoney</category></obligations></protectionTerms>"
    assert read(sample("index", "</protectionTerms>", detail)) == read(sample("index"))
    [warning] = warnings
    assert warning.endswith("standard terms stand in for obligations")


def test_an_accent_is_the_same_however_it_is_encoded(read):
    apart, joined = (sample("single_name", "Walrus", f"Soci{e}t") for e in ("e\u0301", "\u00e9"))
    assert read(apart) == read(joined)


def test_a_series_may_be_in_the_name_alone(read):
    name = "<indexName>CDX.NA.IG.44 V2</indexName>"
    [trade] = read(sample("index", "<indexName>.*</indexAnnexVersion>", name))
    assert (trade.terms.series, trade.terms.version) == (44, 2)


@pytest.mark.parametrize("name", [*PRODUCTS, "swap", "fra", "forward", "option"])
def test_every_reader_keeps_the_trade_date(read, name):
    assert read(sample(name))[0].trade_date == date(2025, 6, 2)


def test_rates_messages_clear(tmp_path, saved):
    with House.open(tmp_path / "ledger", "2025-06-02 10:00", "fcm") as house:
        named(house, "100_000_000 USD")
        for name in ("swap", "fra"):
            path = saved(sample(name))
            assert submit(house, path)["outcome"] == "accepted"
            assert reply(house, path, "inReplyTo") == ("clearingConfirmed", ["M1"])
        nets = house.table("positions", "net", account="AAA/house")
        assert sorted(nets) == [(25_000_000,), (50_000_000,)]


def test_forex_messages_clear(fcm, saved):
    fcm.at("2025-06-02 10:00")
    open_market(fcm)
    named(fcm, "1 USD")
    for name in ("forward", "option"):
        path = saved(sample(name))
        assert submit(fcm, path)["outcome"] == "accepted"
        assert reply(fcm, path, "inReplyTo") == ("clearingConfirmed", ["M1"])
    assert fcm.table("positions", "net", account="AAA/house") == [(1_000_000,)] * 2


def test_a_trade_that_the_first_release_read_is_still_confirmed(credit, saved, read):
    path = saved(sample("index"))
    [trade] = read(path, defaults={"at": credit.now.isoformat()})
    terms = replace(trade.terms, series=None, version=None)
    credit.ledger.submit([replace(trade, terms=terms, trade_date=None)])
    assert reply(credit, path, "inReplyTo") == ("clearingConfirmed", ["M1"])


def test_a_source_may_go_by_its_short_code(read, refusal):
    [trade] = read(sample("forward"))
    assert (trade.buyer, trade.notional, trade.contract.rate) == ("party:HERON", 1_000_000, 1400)
    assert [trade] == read(sample("forward", "KRW02", "KRW.KFTC18/KRW02"))
    assert "settlementRateOption: 'KRW99' is no code" in refusal(sample("option", "W02", "W99"))


def test_relative_dates_count_the_centres_business_days(read, refusal):
    """Two days after Maundy Thursday, TARGET having been closed on Friday and Monday."""
    text = sample("swap", "<effectiveDate>.*?</effectiveDate>", SPOT)
    text = re.sub("(?s)<terminationDate>.*?</terminationDate>", TEN_YEARS, text)
    text = text.replace("2025-06-02", "2025-04-17").replace(">4<", ">23<")
    [trade] = read(text)
    leg = trade.contract.pays
    assert (leg.start, leg.end) == (date(2025, 4, 23), date(2035, 4, 23))
    assert not trade.contract.other_terms
    assert "refer to one another" in refusal(text.replace('href="traded"', 'href="start"'))
    assert read(sample("swaption"))[0].upfront_date == date(2025, 6, 9)


def test_a_known_amount_may_exceed_the_notional(read):
    """Thirty years at 4% on 25m come to 25m x (1.04^30 - 1)."""
    known = """<calculationPeriodAmount><knownAmountSchedule><initialValue>56084937.75
        </initialValue><currency>EUR</currency></knownAmountSchedule></calculationPeriodAmount>"""
    text = sample("swap", "<calculationPeriodAmount>.*?</calculationPeriodAmount>", known, 1)
    [trade] = read(text.replace(">Y<", ">T<").replace("2030-", "2055-"))
    assert trade.contract.pays.rate * trade.notional == Decimal("56084937.75")


@pytest.mark.parametrize(
    ("name", "old", "new", "element"),
    [
        ("swap", ">0.001<", ">7<", "initialValue"),
        ("swap", ">0.0225<", ">2.25<", "initialValue"),
        ("swap", ">MODFOLLOWING<", ">NEAREST<", "businessDayConvention"),
        ("fra", ">0.019<", ">1.9<", "fixedRate"),
        ("index", ">0.01<", ">100<", "fixedRate"),
        ("index", ">10000000<", ">-10000000<", "amount"),
        ("forward", ">2025-09-10<", ">2025-09-15<", "(fixing|value)Date"),
    ],
)
def test_a_refusal_names_the_files_own_element(refusal, name, old, new, element):
    text = sample(name, old, new)
    found = re.search(rf", line (\d+), ({element}): ", refusal(text))
    assert f"<{found[2]}>" in text.splitlines()[int(found[1]) - 1]
    assert name == "forward" or new in text.splitlines()[int(found[1]) - 1]


def trades(commands):
    return [each for each in commands if hasattr(each, "buyer")]


def test_rates_are_read_in_the_words_of_the_product_identifier(read):
    ois, basis, fra, linked = (each.contract for each in trades(read(sample("rates"))))
    assert (ois.pays.rate, ois.receives.index) == (Decimal("0.021"), "EUR-ESTR")
    legs = [(leg.index, leg.tenor, leg.rate) for leg in (basis.pays, basis.receives)]
    assert legs == [("EUR-ESTR", None, Decimal("0.0015")), ("EUR-EURIBOR", "3M", None)]
    assert (fra.rate, fra.index, fra.tenors) == (Decimal("0.019"), "EUR-EURIBOR", ("3M",))
    assert linked.outline().family == "inflation_swap"


def revised(*revisions):
    """The credit sample's first trade, after rows with these ids, originals, actions and sizes."""
    header, row, _ = sample("credit").splitlines()
    rows = [row.replace("1001,,NEWT", new).replace("10,000,000", size) for new, size in revisions]
    return "\n".join([header, *rows, row])


def test_the_last_revision_in_the_file_stands(read, warnings):
    text = revised(("1003,1002,MODI", "10,200,000"), ("1002,1001,CORR", "10,100,000"))
    [trade] = trades(read(text))
    assert (trade.id, trade.notional) == ("dtcc-1001", 10_200_000)
    assert warnings[0].endswith("1 trades in 3 rows; revision, applied to its trade: 2")


def test_a_cancellation_reaches_the_trade_through_its_correction(read, refusal):
    rows = ("1002,1001,CORR", "10,100,000"), ("1003,1002,EROR", "")
    assert "no trade to clear in 3 rows" in refusal(revised(*rows))
    [trade] = trades(read(revised(*rows, ("1004,1001,REVI", "9,900,000"))))
    assert trade.notional == 9_900_000


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ("UFRO,EUR", "UFRO,USD", "an upfront that is not in the trade's currency"),
        ("220000", "9000000", "an upfront far from what the quote implies"),
        ("0.0056", "", "an upfront with no quote to tell who pays it"),
        ("UFRO,EUR", "UWIN,EUR", "a payment that is no upfront"),
    ],
)
def test_an_upfront_that_is_dropped_is_counted(read, warnings, old, new, reason):
    assert trades(read(sample("credit", old, new)))[0].upfront == 0
    assert warnings[-1].endswith(f"left out, {reason}: trade 1001")


def test_a_column_that_is_not_read_is_named(read, warnings):
    read(sample("credit", "Index factor", "Package transaction price"))
    assert warnings[-1].endswith('columns that are not read: "Package transaction price"')


@pytest.mark.parametrize("name", ["credit", "rates", "forex"])
def test_a_file_that_gives_no_trade_fails(saved, name):
    code, out, err = novate("none", "convert", saved(sample(name, ",I,", ",N,")))
    assert (code, out) == (2, "") and "not meant for clearing" in err
