from decimal import Decimal

import pytest
from lxml import etree

from novate import InputError, rulebooks
from novate.gateways.iso20022.references import payment_in, reference_of
from terminal import novate

DEBIT, CREDIT = "2025-06-02/first_intraday/AAA/house/EUR", "2025-06-02/first_intraday/BBB/house/EUR"
IBAN = "FR1420041010050500013M02606"
HEADER = "<GrpHdr><MsgId>M1</MsgId><CreDtTm>2025-06-02T12:00:00Z</CreDtTm></GrpHdr>"
ACCOUNT = "<Id>S1</Id><Acct><Id><Othr><Id>HOUSE</Id></Othr></Id></Acct>"


@pytest.fixture
def bank(valid, saved):
    """Save a bank's message, which must itself be valid."""

    def bank(kind, body):
        xml = f'<Document xmlns="urn:iso:std:iso:20022:tech:xsd:{kind}">{body}</Document>'
        valid(kind, xml)
        return saved(xml, "bank.xml")

    return bank


def text(root, path):
    return root.findtext(".//{*}" + path.replace("/", "/{*}"))


def money(amount, currency="EUR"):
    side = "DBIT" if amount.startswith("-") else "CRDT"
    return f'<Amt Ccy="{currency}">{amount.lstrip("-")}</Amt><CdtDbtInd>{side}</CdtDbtInd>'


def entry(amount, *parts, status="BOOK", currency="EUR", reversal=False):
    details = "".join(
        f"<TxDtls><Refs><EndToEndId>{name}</EndToEndId></Refs>{part and money(part)}</TxDtls>"
        for name, _, part in (each.partition(" ") for each in parts)
    )
    return (
        f"<Ntry>{money(amount, currency)}<RvslInd>{int(reversal)}</RvslInd><Sts><Cd>{status}</Cd>"
        f"</Sts><BookgDt><Dt>2025-06-02</Dt></BookgDt><BkTxCd/><NtryDtls>{details}</NtryDtls></Ntry>"
    )


def notification(*entries):
    body = f"{HEADER}<Ntfctn>{ACCOUNT}{''.join(entries)}</Ntfctn>"
    return "camt.054.001.08", f"<BkToCstmrDbtCdtNtfctn>{body}</BkToCstmrDbtCdtNtfctn>"


def statement(closing, *entries):
    balances = "".join(
        f"<Bal><Tp><CdOrPrtry><Cd>{code}</Cd></CdOrPrtry></Tp>{money(amount)}"
        "<Dt><Dt>2025-06-02</Dt></Dt></Bal>"
        for code, amount in (("OPBD", "0"), ("CLBD", closing))
    )
    body = f"{HEADER}<Stmt>{ACCOUNT}{balances}{''.join(entries)}</Stmt>"
    return "camt.053.001.08", f"<BkToCstmrStmt>{body}</BkToCstmrStmt>"


def status_report(body):
    return "pacs.002.001.10", f"<FIToFIPmtStsRpt>{HEADER}{body}</FIToFIPmtStsRpt>"


def submit(house, path):
    at = f"at={house.now.isoformat()}"
    return novate(house.ledger, "submit", path, "--set", at, "--format", "json")


def statuses(house):
    return dict(house.table("netting", "member status"))


def breaks(found):
    return [(each.kind, each.reference, each.difference) for each in found.breaks]


def test_a_debit_is_a_pacs_010_and_a_payout_a_pacs_009(day, valid, tmp_path):
    written = novate(day.ledger, "payment-messages", "--out", tmp_path / "out", "--format", "json")
    assert [(row["subject"], row["kind"]) for row in written.lines] == [
        (DEBIT, "pacs.010.001.03"),
        (CREDIT, "pacs.009.001.08"),
    ]
    files = [path.read_bytes() for path in sorted((tmp_path / "out").iterdir())]
    assert files == [message.xml for message in day.ledger.payment_messages()]
    debit, credit = valid("pacs.010.001.03", files[0]), valid("pacs.009.001.08", files[1])
    assert (text(debit, "IntrBkSttlmAmt"), text(debit, "DbtrAcct/Id/IBAN")) == ("1250.50", IBAN)
    assert text(debit, "Cdtr/FinInstnId/BICFI") == text(credit, "Dbtr/FinInstnId/BICFI")
    assert text(credit, "IntrBkSttlmAmt") == "700.00"
    assert text(credit, "Cdtr/FinInstnId/BICFI") == "AGNTFRPP"
    assert text(credit, "UltmtCdtr/FinInstnId/Nm") == "BBB Bank"
    assert text(debit, "UETR") != text(credit, "UETR")
    day.pay(member="AAA")
    assert [message.subject for message in day.ledger.payment_messages()] == [CREDIT]


def test_a_member_without_an_account_is_named_and_its_name_stays_text(house, valid):
    house.do("admit_member", member="DDD", name="<D> & Söhne", kind="ccm")
    house.flow("DDD/house", "5 USD")
    [message] = house.at("08:00").ledger.payment_messages()
    assert text(valid(message.kind, message.xml), "Dbtr/FinInstnId/Nm") == "<D> & Söhne"
    assert "no settlement account" in message.note


def test_every_payment_id_fits_a_reference_and_comes_back():
    rules = next(rulebooks.opening_events("cdsclear", "manual", "")).rulebook
    for slot in (*(slot.name for slot in rules.slots), "exceptional", "exceptional_12"):
        for rest in ("house/EUR", "client/USD", "swaps/EUR/npv-debit", "sbs/EUR/npv-credit"):
            payment = f"2025-06-02/{slot}/A1A/{rest}"
            assert len(reference_of(payment)) <= 35
            assert payment_in([reference_of(payment)]) == payment


def test_a_status_report_confirms_and_fails(day, bank):
    one, other = (
        text(etree.fromstring(m.xml), "EndToEndId") for m in day.ledger.payment_messages()
    )
    status = "<TxInfAndSts><OrgnlEndToEndId>{}</OrgnlEndToEndId><TxSts>{}</TxSts>{}</TxInfAndSts>"
    pending = submit(day, bank(*status_report(status.format(one, "PDNG", ""))))
    assert (pending.lines, set(statuses(day).values())) == ([], {"instructed"})
    assert "not final" in pending.err

    why = "<StsRsnInf><Rsn><Cd>AC04</Cd></Rsn><AddtlInf>Closed</AddtlInf></StsRsnInf>"
    report = bank(
        *status_report(status.format(one, "ACSC", "") + status.format(other, "RJCT", why))
    )
    assert submit(day, report).code == submit(day, report).code == 0
    assert statuses(day) == {"AAA": "settled", "BBB": "failed"}
    assert day.row("netting", member="BBB")["note"] == "refused by the bank: AC04 Closed"


def test_the_status_of_a_whole_message_is_that_of_its_payment(day, bank):
    group = f"<OrgnlMsgId>{reference_of(DEBIT)}</OrgnlMsgId><OrgnlMsgNmId>pacs.010.001.03"
    group += "</OrgnlMsgNmId><GrpSts>RJCT</GrpSts>"
    submit(day, bank(*status_report(f"<OrgnlGrpInfAndSts>{group}</OrgnlGrpInfAndSts>")))
    assert statuses(day) == {"AAA": "failed", "BBB": "instructed"}


def test_a_notification_confirms_only_the_right_booked_amount(day, bank, refusal):
    debit, credit = reference_of(DEBIT), reference_of(CREDIT)
    wrong = entry("1250.49", debit), entry("700", credit), entry("1250.50", debit, status="PDNG")
    answers = submit(day, bank(*notification(*wrong))).lines
    assert [answer["code"] for answer in answers] == ["amount_mismatch"] * 2
    assert '"USD"' in refusal(bank(*notification(entry("1250.50", debit, currency="USD"))))
    parts = f"{debit} 1250.50", f"{credit} -700"
    assert "do not add up" in refusal(bank(*notification(entry("550", *parts))))
    assert submit(day, bank(*notification(entry("550.50", *parts)))).code == 0
    assert statuses(day) == {"AAA": "settled", "BBB": "settled"}


def test_a_reversed_entry_fails_its_payment(day, bank):
    submit(day, bank(*notification(entry("-1250.50", reference_of(DEBIT), reversal=True))))
    assert statuses(day)["AAA"] == "failed"


def test_a_statement_that_agrees_has_no_breaks(day, bank):
    day.pay()
    day.lodge("CCC/house", "9000 EUR")
    entries = entry("1250.5", reference_of(DEBIT)), entry("-700", reference_of(CREDIT))
    day.at("2025-06-03 09:00").lodge("CCC/house", "1 EUR")
    found = novate(day.ledger, "reconcile", bank(*statement("9550.50", *entries, entry("9000"))))
    assert (found.code, found.out.split(" As of")[0]) == (0, "Matched: 4. Breaks: 0.")


def test_each_kind_of_break_in_a_statement(day, bank):
    day.pay(member="AAA")
    lodgement = day.notify("CCC/house", "9000 EUR")
    day.do("confirm_lodgement", lodgement=lodgement)
    entries = entry("1250", reference_of(DEBIT)), entry("-700", reference_of(CREDIT))
    path = bank(*statement("540", *entries, entry("-15", "CHARGES")))
    found = day.ledger.reconcile(path)
    assert breaks(found) == [
        ("file_does_not_add_up", "S1", 540 - (1250 - 700 - 15)),
        ("amount", DEBIT, Decimal("-0.50")),
        ("not_in_books", CREDIT, -700),
        ("not_in_books", "CHARGES", -15),
        ("not_in_file", lodgement, -9000),
        ("balance", "closing balance of 2025-06-02", 540 - Decimal("10250.50")),
    ]
    assert found.breaks[2].note == "the payment of -700.00 is instructed"
    listed = novate(day.ledger, "reconcile", path, "--format", "csv")
    assert (listed.code, len(listed.csv)) == (1, 6)


def test_a_custodians_holdings(house, saved, warnings):
    one, other, third = house.bond(), house.bond(), house.bond()
    for account, what in (("AAA", f"1000 {one}"), ("BBB", f"500 {one}"), ("BBB", f"70 {other}")):
        house.lodge(f"{account}/house", what)
    house.lodge("AAA/house", "5 EUR")
    pooled = f"Holdings at 2 June\nAccount;ISIN;Nominal\n9001;{one};1.500,00\n9001;{third};20\n"
    found = house.ledger.reconcile(saved(pooled + "Total;;1520\n"), warn=warnings.append)
    assert "only totals are compared" in warnings[-1]
    assert found.matched == 1
    assert [(b.kind, b.asset, b.difference) for b in found.breaks] == [
        ("not_in_file", other, -70),
        ("not_in_books", third, 20),
    ]
    apart = saved(f"account,isin,quantity\nBBB/house,{one},1500\nBBB/house,{other},70\n")
    assert breaks(house.ledger.reconcile(apart, where={"member": "BBB"})) == [
        ("amount", "BBB/house", 1000)
    ]
    with pytest.raises(InputError, match=r"row 2, quantity: .* --decimal"):
        house.ledger.reconcile(saved(f"isin,quantity\n{one},1.500\n"))


def test_other_banks_samples(shared, house, read, refusal, warnings):
    folder = shared / "data/camt"
    assert [read(path) for path in folder.glob("*camt054*")] == [[]] * 4
    assert [w.split(": ")[-1] for w in warnings] == ["-200000 SEK is no payment of ours"] * 4
    assert "novate reconcile" in refusal(folder / "genkgo_camt053.v8.xml")

    def differences(name):
        found = house.ledger.reconcile(folder / f"genkgo_camt053.{name}.xml", warn=warnings.append)
        return [(each.kind, str(each.difference)) for each in found.breaks]

    assert differences("v2.multi.statement") == [
        ("not_in_books", "8.85"),
        ("not_in_books", "-7.00"),
        ("balance", "20.00"),
    ]
    # 18.150 and 8.850 do not make the 27.050 with which this sample closes.
    assert differences("v2.five.decimals")[0] == ("file_does_not_add_up", "0.050")
    assert ("balance", "4.04") in differences("v2.all-balance-types")
    with pytest.raises(InputError, match="mixes EUR and SEK"):
        differences("v8")


@pytest.mark.parametrize(
    ("xml", "message"),
    [
        ('<!-- a --><!DOCTYPE a [<!ENTITY e SYSTEM "beside.txt">]><a>&e;</a>', "DOCTYPE"),
        (
            '<!DOCTYPE a [<!ENTITY e "x"><!ENTITY f "&e;&e;">]><a>&f;</a>'.encode("utf-16"),
            "DOCTYPE",
        ),
        ("<a>" * 300 + "</a>" * 300, "depth"),
        ("<a>\n<b>\n</a>", "line 3: not valid XML"),
        ("<a>" + " " * 2**25 + "</a>", "at most 32 MiB"),
        ("<html/>", "neither FpML nor ISO 20022"),
    ],
    ids=lambda value: ascii(value[:20]),
)
def test_xml_that_is_refused(refusal, xml, message):
    assert message in refusal(xml)


def test_an_fcm_payment_has_its_own_slot_and_value_date(fcm, valid):
    fcm.flow("AAA/house", "5000 JPY", value_date="2025-06-03")
    [message] = fcm.at("08:00").ledger.payment_messages()
    root = valid(message.kind, message.xml)
    assert text(root, "IntrBkSttlmDt") == "2025-06-03"
    assert payment_in([text(root, "EndToEndId")]) == "2025-06-02/morning/AAA/house/JPY"
