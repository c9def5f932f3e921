"""What settles a payment and what must not; statements of each kind; messages that are routed."""

import re
from decimal import Decimal
from pathlib import Path

import pytest
from lxml import etree

from novate import InputError
from terminal import novate

SAMPLES = Path(__file__).parent / "samples/banks"
AAA, BBB = "20250602-FI-AAA-HOUSE-EUR", "20250602-FI-BBB-HOUSE-EUR"
CHARGE = '<Chrgs><Rcrd><Amt Ccy="EUR">2</Amt><CdtDbtInd>DBIT</CdtDbtInd></Rcrd></Chrgs>'
MT940 = (SAMPLES / "mt940.sta").read_text()


def part(reference, amount, side="CRDT", more="", currency="EUR"):
    money = f'<AmtDtls><TxAmt><Amt Ccy="{currency}">{amount}</Amt></TxAmt></AmtDtls>'
    names = f"<Refs><EndToEndId>{reference}</EndToEndId></Refs>"
    return f"<TxDtls>{names}<CdtDbtInd>{side}</CdtDbtInd>{money}{more}</TxDtls>"


def entry(amount, parts, side="CRDT", more=""):
    money = f'<Amt Ccy="EUR">{amount}</Amt><CdtDbtInd>{side}</CdtDbtInd>'
    return f"<Ntry>{money}{more}<Sts><Cd>BOOK</Cd></Sts><NtryDtls>{parts}</NtryDtls></Ntry>"


def notification(*entries):
    text = (SAMPLES / "camt.054.xml").read_text()
    return re.sub("<TxsSummry>.*</Ntry>", "".join(entries), text, flags=re.DOTALL)


def status(more, group=""):
    own = f"<TxInfAndSts><OrgnlEndToEndId>{AAA}</OrgnlEndToEndId><TxSts>ACSC</TxSts>{more}"
    text = (SAMPLES / "pacs.002.xml").read_text()
    group = (
        group and f"<OrgnlGrpInfAndSts><OrgnlMsgId>{AAA}</OrgnlMsgId>{group}</OrgnlGrpInfAndSts>"
    )
    return re.sub("<TxInfAndSts>.*(?=</TxInfAndSts>)", group + own, text, flags=re.DOTALL)


def settled_by(day, path):
    """Who has settled after this file, and whether the operator was told of anything amiss."""
    done = novate(day.ledger, "submit", path, "--set", f"at={day.now.isoformat()}")
    rows = day.rows("netting", status="settled")
    return [row["member"] for row in rows], bool(done.code or done.err)


def breaks(found):
    return [(each.kind, each.difference) for each in found.breaks]


@pytest.mark.parametrize("name", ["pacs.002", "camt.054"])
def test_each_sample_settles_both_payments(day, name):
    assert settled_by(day, SAMPLES / f"{name}.xml") == (["AAA", "BBB"], False)


def test_no_message_settles_a_payment_with_another_amount_or_currency(day, saved):
    paid = part(AAA, "1250.50")
    included = CHARGE.replace("</Rcrd>", "<ChrgInclInd>true</ChrgInclInd></Rcrd>")
    returned = "<BkTxCd><Domn><Fmly><SubFmlyCd>RRTN</SubFmlyCd></Fmly></Domn></BkTxCd>"
    messages = [
        status('<OrgnlTxRef><IntrBkSttlmAmt Ccy="EUR">1250</IntrBkSttlmAmt></OrgnlTxRef>'),
        status('<OrgnlTxRef><Amt><InstdAmt Ccy="EUR">1</InstdAmt></Amt></OrgnlTxRef>'),
        status('<OrgnlTxRef><Amt><InstdAmt Ccy="USD">1250.50</InstdAmt></Amt></OrgnlTxRef>'),
        status('<ChrgsInf><Amt Ccy="EUR">2</Amt></ChrgsInf>'),
        status(f"<OrgnlTxId>{BBB}</OrgnlTxId>"),
        status("", "<OrgnlCtrlSum>1250</OrgnlCtrlSum>"),
        status("", "<OrgnlMsgNmId>pacs.004.001.09</OrgnlMsgNmId>"),
        status("", "<GrpSts>RJCT</GrpSts>"),
        notification(entry("1248.50", part(AAA, "1250.50", more=CHARGE))),
        notification(entry("1250.50", part(AAA, "1200"))),
        notification(entry("1250.50", part(AAA, "1250.50", currency="USD"))),
        notification(entry("1250.50", "<Btch><NbOfTxs>2</NbOfTxs></Btch>" + paid)),
        notification(entry("1250.50", '<Btch><TtlAmt Ccy="EUR">9</TtlAmt></Btch>' + paid)),
        notification(entry("1250.50", paid, more='<Amt Ccy="EUR">1</Amt>')),
        notification(entry("1250.50", paid, more="<RvslInd>yes</RvslInd>")),
        notification(entry("548.50", paid + part(BBB, "700", "DBIT"), more=CHARGE)),
        notification(entry("700", part(BBB, "698", "DBIT", CHARGE), "DBIT")),
        notification(entry("700", part(BBB, "700", "DBIT", included), "DBIT")),
        # These fail the payment, which a true confirmation could still settle late.
        notification(entry("1250.50", paid, more="<RvslInd>true</RvslInd>")),
        notification(entry("1250.50", paid, more=returned)),
        notification(
            entry("1250.50", paid),
            entry("1250.50", part(AAA, "1250.50", "DBIT"), "DBIT", "<RvslInd>1</RvslInd>"),
        ),
    ]
    for message in messages:
        assert settled_by(day, saved(message)) == ([], True), message
    assert settled_by(day, saved(notification(entry("1250.50", paid)))) == (["AAA"], False)


def test_a_charge_in_one_part_of_a_batch_holds_back_that_part_alone(day, saved):
    parts = part(AAA, "1250.50", more=CHARGE) + part(BBB, "700", "DBIT")
    assert settled_by(day, saved(notification(entry("548.50", parts)))) == (["BBB"], True)


@pytest.mark.parametrize("name", ["camt.053.xml", "camt.052.xml", "mt940.sta"])
def test_each_kind_of_statement_finds_the_same(day, refusal, name):
    day.pay(member="AAA")
    assert breaks(day.ledger.reconcile(SAMPLES / name)) == [
        ("not_in_books", -700),
        ("balance", -700),
    ]
    day.pay()
    found = day.ledger.reconcile(SAMPLES / name)
    assert (found.matched, found.breaks) == (3, [])
    assert "novate reconcile" in refusal(SAMPLES / name)


def test_a_report_at_noon_need_not_know_the_afternoon(day):
    day.pay()
    day.at("13:00").lodge("CCC/house", "9000 EUR")
    assert breaks(day.ledger.reconcile(SAMPLES / "camt.052.xml")) == []
    late = [("not_in_file", -9000), ("balance", -9000)]
    assert breaks(day.ledger.reconcile(SAMPLES / "camt.053.xml")) == late


def test_an_mt940_in_swifts_envelope_with_a_reversal_and_a_missing_page(day, saved):
    day.pay()
    wrapped = "{1:F01NOVTFRP0AXXX0000000000}{2:O940}{4:\r\n" + MT940.rstrip() + "}{5:{CHK:1}}\r\n"
    assert breaks(day.ledger.reconcile(saved(wrapped))) == []
    # The bank takes AAA's money back, on a page that opens with 10 more than the last one left.
    more = f":20:S2\n:25:HOUSE\n:60F:C250602EUR560,50\n:61:250602RC1250,50NTRFNONREF\n:86:{AAA}\n"
    assert breaks(day.ledger.reconcile(saved(MT940 + more + ":62F:D250602EUR690,\n"))) == [
        ("file_does_not_add_up", 10),
        ("amount", Decimal("-1250.50")),
        ("balance", -690 - Decimal("550.50")),
    ]


def test_an_mt940_is_read_whole_or_refused(house, saved):
    for old, new, message in (
        ("C1250,50", "C1250.50", "line 5, field 61"),
        ("EUR550,50", "EUR550.50", "line 10, field 62F"),
        (":62F:C250602EUR550,50\n", "", "without its closing balance"),
        (":61:2506020602D", ":16:2506020602D", "field 16: is not a field"),
        ("\n:61:2506020602D", "\n:62F:C250602EUR0,\n:61:2506020602D", "an entry stands between"),
    ):
        with pytest.raises(InputError, match=message):
            house.ledger.reconcile(saved(MT940.replace(old, new)))


def test_five_banks_mt940_statements(shared, house):
    for path in (shared / "data/mt940").iterdir():
        found = house.ledger.reconcile(path, warn=lambda text: None)
        entries = [each for each in found.breaks if each.kind == "not_in_books"]
        assert len(entries) == path.read_bytes().count(b":61:"), path
        if "sns" in path.name:
            assert breaks(found) == [
                ("not_in_books", -20),
                ("not_in_books", -5),
                ("balance", Decimal("1209.56")),
            ]


def test_an_odd_account_hides_no_break_between_the_others(house, saved, warnings):
    bond = house.bond()
    house.lodge("AAA/house", f"1000 {bond}")
    house.lodge("BBB/house", f"4000 {bond}")
    text = f"Book,ISIN,Units\nAAA/house,{bond},4990\nSuspense,{bond},10\n"
    columns = {"Book": "account", "Units": "quantity"}
    found = house.ledger.reconcile(saved(text), columns=columns, warn=warnings.append)
    assert [(each.reference, each.difference) for each in found.breaks] == [
        ("AAA/house", 3990),
        ("BBB/house", -4000),
        ("Suspense", 10),
    ]
    assert '"Suspense"' in warnings[0]


def test_with_the_houses_account_a_message_can_be_routed(day, valid):
    assert "set house_accounts for EUR" in day.ledger.payment_messages()[0].note
    accounts = [
        {"currency": "EUR", "bic": "BANKDEFF", "number": "ANY-1"},
        {"currency": "EUR", "bic": "BANKFRPP", "number": "OWN-1", "group": "house"},
    ]
    day.do("set_parameters", values={"house_accounts": accounts})
    assert [m.note for m in day.ledger.payment_messages()] == [
        "no BIC for AAA: set member_bics",
        "",
    ]
    day.do("set_parameters", values={"member_bics": {"AAA": "AAAAFRPP"}})

    def routing(message, *names):
        header, document = root = etree.fromstring(message.xml)
        valid("head.001.001.02", etree.tostring(header))
        valid(message.kind, etree.tostring(document))
        assert root.findtext(".//{*}BizMsgIdr") == root.findtext(".//{*}MsgId")
        assert root.findtext(".//{*}MsgDefIdr") == message.kind
        return ["".join(root.find(f".//{{*}}{name}").itertext()).split()[0] for name in names]

    debit, credit = day.ledger.payment_messages()
    house, its_bank, their_bank = "NOVTFRP0", "BANKFRPP", "TRGTXEPMXXX"
    assert (
        routing(debit, "Fr", "InstgAgt", "Cdtr")
        == routing(credit, "Fr", "InstgAgt", "Dbtr")
        == [house] * 3
    )
    assert routing(debit, "To", "InstdAgt", "DbtrAgt") == [their_bank] * 3
    assert routing(debit, "Dbtr", "CdtrAgt", "CdtrAcct") == ["AAAAFRPP", its_bank, "OWN-1"]
    assert routing(credit, "To", "InstdAgt", "DbtrAcct") == [its_bank, its_bank, "OWN-1"]
    assert routing(credit, "CdtrAgt", "Cdtr", "CdtrAcct") == [their_bank, "AGNTFRPP", "RFR-17"]


@pytest.mark.parametrize("kind", ["pacs.002.001.10", "camt.053.001.08", "camt.054.001.08"])
def test_the_samples_follow_their_schemas(shared, valid, kind):
    valid(kind, (SAMPLES / f"{kind[:8]}.xml").read_bytes())
