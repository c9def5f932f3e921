import re
from datetime import date
from decimal import Decimal

import pytest
from lxml import etree

from novate import InputError
from story import House
from terminal import novate

BUYER, SELLER = "254900BIAQJIUV6DLE92", "549300VBWWV6BYQOWM67"
NO_NEW_TRADE = {
    "Swaption_Exercise_MSG.xml": "optionExercise: this changes an existing trade",
    "Terminate_MSG.xml": "termination: this changes an existing trade",
    "msg-ex21-credit-event-notice.xml": "creditEventNotification: this message submits no trade",
}


@pytest.fixture
def samples(shared):
    return shared / "data/fpml"


@pytest.fixture
def single_name(samples):
    """XYZ Bank buys 5 million dollars of protection on Tenet at 1%, and pays 1,000 upfront."""
    return (samples / "credit_5-13/cd-ex18-standard-north-american-corp.xml").read_text()


@pytest.fixture
def house(tmp_path):
    """The sample's trade date. Its buyer is known by LEI, and its seller by alias."""
    with House.open(tmp_path / "ledger", "2009-03-25 10:00") as house:
        house.do("admit_member", member="XYZ", name="XYZ Bank", kind="ccm", lei=BUYER)
        house.do("set_alias", alias=SELLER, account="BBB/house")
        terms = {"family": "cds_single_name", "currency": "USD", "maturity": "2014-06-20"}
        house.product("TENET-5Y", entity="Tenet Healthcare Corporation", **terms)
        for account in ("XYZ/house", "BBB/house"):
            house.lodge(account, "1_000_000 EUR")
        yield house
        house.ledger.verify()


def submit(house, path, *more):
    at = f"at={house.now.isoformat()}"
    return novate(house.ledger, "submit", path, "--set", at, "--format", "json", *more).json


def texts(xml, path):
    return [e.text for e in etree.fromstring(xml).iterfind(".//{*}" + path.replace("/", "/{*}"))]


def test_every_sample_is_read_with_its_notional_or_refused_with_the_reason(samples, read, refusal):
    count = 0
    for path in sorted(samples.glob("*/*.xml")):
        if path.name in NO_NEW_TRADE:
            assert NO_NEW_TRADE[path.name] in refusal(path)
        elif "credit" in path.parent.name:
            [trade] = read(path)
            [notional] = texts(path.read_bytes(), "protectionTerms/calculationAmount/amount")
            assert trade.notional == Decimal(notional), path
            count += 1
        elif path.parent.name == "cme" or re.search("requestClearing|ex50|fx-ex07", path.name):
            assert read(path)  # test_fpml_rates.py has the particulars.
        else:
            reasons = ["product is not read", "submits no trade", "changes an existing trade"]
            reasons += ["only non-deliverable FX is cleared"]
            assert any(reason in refusal(path) for reason in reasons), path
    assert count == 28


def test_a_swaption_brings_its_terms_and_premium(samples, read):
    [trade] = read(samples / "credit_5-13/cdx-index-option.xml")
    terms = trade.terms
    assert (trade.buyer, trade.seller, trade.upfront) == ("party:Party B", "party:Party A", 45_000)
    assert (terms.family, terms.option) == ("cds_index_swaption", "payer")
    assert (terms.expiry, terms.strike) == (date(2006, 8, 20), Decimal("0.0225"))


def test_a_message_brings_its_usi_and_the_repository_that_has_it(samples, single_name, read):
    assert read(samples / "dtcc_credit/CDX_MSG.xml")[0].original_uti == "TESTUSIPREFTESTUSI"
    scheme = "http://www.fpml.org/coding-scheme/external/unique-transaction-identifier"
    more = f"""<partyTradeIdentifier><tradeId tradeIdScheme="{scheme}">U1</tradeId>
        </partyTradeIdentifier><partyTradeInformation><relatedParty><partyReference href="party2"/>
        <role>OriginalSwapRepository</role></relatedParty></partyTradeInformation>"""
    [trade] = read(single_name.replace("<tradeDate>", f"{more}<tradeDate>"))
    assert (trade.original_uti, trade.original_repository) == ("U1", SELLER)


def test_an_upfront_that_the_seller_pays_is_negative(samples, read):
    [trade] = read(samples / "dtcc_credit/CDX_MSG.xml")
    assert trade.upfront == Decimal("-47914.81")
    assert "ITRAXX-CROSSOVER" in trade.terms.names


def test_excess_decimals_are_rounded_with_a_warning(single_name, read, warnings):
    [trade] = read(
        single_name.replace(">1000<", ">1000.005<").replace(">5000000<", ">5000000.000<")
    )
    assert trade.upfront == Decimal("1000.01")
    assert "1000.005 USD is rounded to 1000.01" in warnings[0]


def test_a_clearing_request_novates_once_and_is_confirmed(house, single_name, saved, tmp_path):
    def request(message):
        header = f"<header><messageId>{message}</messageId><sentBy>SEF1</sentBy></header>"
        text = single_name.replace("dataDocument", "requestClearing")
        return saved(text.replace("<trade>", f"{header}<correlationId>K</correlationId><trade>"))

    first = submit(house, request("M1"))
    assert first["outcome"] == "accepted"
    assert submit(house, request("M2")) == first
    assert house.table("positions", "account net") == [("BBB/house", -5e6), ("XYZ/house", 5e6)]
    assert house.row("obligations", account="XYZ/house")["amount"] == 1000

    novate(house.ledger, "clearing-replies", request("M1"), "--out", tmp_path / "out")
    [xml] = (path.read_bytes() for path in (tmp_path / "out").iterdir())
    assert etree.QName(etree.fromstring(xml)).localname == "clearingConfirmed"
    assert [texts(xml, n) for n in ("inReplyTo", "sendTo", "correlationId")] == [
        ["M1"], ["SEF1"], ["K"]
    ]  # fmt: skip
    ids = texts(xml, "partyTradeIdentifier/tradeId")
    assert {"xyz1234", "abc1234", *(row["uti"] for row in house.rows("trades"))} <= set(ids)
    root = etree.fromstring(xml)
    assert set(root.xpath("//@href")) <= set(root.xpath("//@id"))

    changed = saved(single_name.replace(">5000000<", ">6000000<"))
    assert submit(house, changed)["code"] == "id_conflict"
    assert texts(house.ledger.clearing_replies(changed)[0].xml, "reasonCode") == ["id_conflict"]


@pytest.mark.parametrize(
    ("old", "new", "code"),
    [
        ("2014-06-20", "2014-12-20", "ineligible"),
        (">0.01<", ">0.05<", "ineligible"),
        ("<feeLeg>", "<feeLeg><singlePayment/>", "ineligible"),
        (SELLER, "SOMEONE", "unknown_account"),
        (">5000000<", ">5000000000<", "insufficient_collateral"),
    ],
)
def test_the_rules_refuse_and_the_reply_says_why(house, single_name, saved, old, new, code):
    path = saved(single_name.replace(old, new))
    assert submit(house, path)["code"] == code
    [reply] = house.ledger.clearing_replies(path)
    assert (reply.kind, texts(reply.xml, "reasonCode")) == ("clearingRefused", [code])
    assert b"/house" not in reply.xml


@pytest.mark.parametrize(
    ("accept", "kind"), [(True, "clearingConfirmed"), (False, "clearingRefused")]
)
def test_a_trade_that_awaits_take_up_is_answered_later(house, single_name, saved, accept, kind):
    fund, path, warnings = house.client("CCC/client/FUND", take_up="manual"), saved(single_name), []
    house.lodge(fund, "1_000_000 EUR")
    house.do("set_alias", alias=SELLER, account=fund)
    with pytest.raises(InputError, match="has not been submitted"):
        house.ledger.clearing_replies(path)
    submission = submit(house, path)["id"]
    assert house.ledger.clearing_replies(path, warn=warnings.append) == []
    assert "still waiting" in warnings[-1]
    house.do("answer_consent", submission=submission, account=fund, accept=accept)
    assert [reply.kind for reply in house.ledger.clearing_replies(path)] == [kind]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (">5000000<", ">5,000,000<", 'amount: "5,000,000" is not a number'),
        (">5000000<", ">-5<", "amount: -5.00 is negative"),
        ("2014-06-20", "20/06/2014", 'unadjustedDate: "20/06/2014" is not a date'),
        ('id="party2"', 'id="other"', "sellerPartyReference: no party or account has the id"),
        ("protectionTerms", "terms", "protectionTerms/calculationAmount is missing"),
        ("<trade>", "<isCorrection>true</isCorrection><trade>", "a correction is not read"),
        ("FpML-5/confirmation", "2007/FpML-4-4", "only FpML 5"),
    ],
)
def test_a_malformed_message_names_line_and_element(single_name, refusal, old, new, message):
    found = refusal(single_name.replace(old, new))
    assert message in found and ", line " in found


def test_a_message_saved_in_another_encoding(single_name, read):
    text = single_name.replace("TENET", "TÉNET")
    assert read(text.encode("utf-16")) == read("\n" + text) == read(text)
    assert read(text.replace("utf-8", "ISO-8859-1").encode("latin-1")) == read(text)
