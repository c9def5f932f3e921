"""The console as a place to work, read without a browser: forms, members' pages and figures."""

import csv
import io
import json
from threading import Event

import msgspec
import pytest
from lxml import html

from novate import Ledger
from novate.web.console import forms, outlook
from novate.web.console.site import PAGES
from novate_events.catalogue import COMMANDS
from novate_events.dictionary.examples import examples
from novate_events.parsing import to_command
from rig import eventually
from web.serving import opened, table
from web.test_privacy import secrets

CASH = {"type": "lodge_collateral", "account": "AAA/house", "asset": "EUR", "amount": "1,250.50"}


def proof_of(browser):
    return opened(browser, "send/advance_clock").forms[-1].fields["proof"]


def post(browser, where, **fields):
    response = browser.post(f"/console/{where}", data={"proof": proof_of(browser), **fields})
    return html.fromstring(response.text)


def test_each_role_lands_on_its_own_page(common):
    landed = {name: common.console(name).get("/console").url.path for name in ("operator", "AAA")}
    assert landed == {"operator": "/console/now", "AAA": "/console/overview"}


def test_every_field_of_every_command_has_a_control():
    for name, kind in COMMANDS.items():
        asked = {each.name for each in forms.controls(name, is_manual=True)}
        assert asked == {*kind.__struct_encode_fields__} - {"id"}, name


def test_a_command_is_tried_first_and_sending_it_twice_does_it_once(site, house):
    browser, before = site.console("operator"), house.ledger.moment()
    review = post(browser, "review", **CASH)
    assert house.ledger.moment() == before
    [command] = review.xpath('//input[@name="command"]/@value')
    assert json.loads(command)["amount"] == "1250.50"
    for _ in range(2):
        assert "Accepted." in post(browser, "commit", command=command).text_content()
    assert [str(row["amount"]) for row in house.rows("instructions", status="notified")] == [
        "1250.50"
    ]


@pytest.mark.parametrize(
    ("fields", "told"),
    [
        (CASH | {"amount": "ten"}, "amount:"),
        (CASH | {"amount": ""}, "amount: is missing"),
        (CASH | {"account": "ZZZ/house"}, "would be rejected"),
        ({"type": "set_prices", "fx": "{"}, "is not JSON"),
        ({"type": "admit_member", "member": '"><b>', "name": "<b>", "kind": "ccm"}, "member:"),
        ({"type": "record_token"}, "no command called"),
    ],
)
def test_a_faulty_form_comes_back_with_the_cause_and_cannot_be_sent(common, fields, told):
    page = post(common.console("operator"), "review", **fields)
    assert told in page.xpath('//*[@role="alert"]')[0].text_content()
    assert not page.xpath('//b | //input[@name="command"]')


def test_a_form_from_elsewhere_does_nothing(site, house):
    operator, other, before = (
        site.console("operator"),
        site.console("second"),
        house.ledger.moment(),
    )
    command = {"command": json.dumps(CASH | {"id": "1", "amount": "5"})}
    proven = command | {"proof": proof_of(operator)}
    for browser, form, headers in (
        (operator, command, {}),
        (operator, command | {"proof": proof_of(other)}, {}),
        (operator, proven, {"Sec-Fetch-Site": "cross-site"}),
        (operator, proven, {"Sec-Fetch-Site": "same-site"}),
        (site.console("auditor"), proven, {}),
        (site.console("AAA"), proven, {}),
    ):
        for where in ("review", "commit"):
            assert browser.post(f"/console/{where}", data=form, headers=headers).status_code == 403
    assert operator.get("/console/commit", params=proven).status_code == 405
    assert house.ledger.moment() == before
    assert operator.post("/console/commit", data=proven).status_code == 200
    assert house.ledger.moment() != before


def test_a_members_pages_and_files_tell_it_of_no_other(demos):
    site = demos("cdsclear", "default")
    member = site.console("ALP")
    hidden = {each for each in secrets(site.service.location, "ALP") if not each[0].isdigit()}
    for address in ("overview", "trades", "views/cover", "download/trades", "download/auctions"):
        response = member.get(f"/console/{address}")
        text = (
            response.text
            if "download" in address
            else " ".join(html.fromstring(response.text).itertext())
        )
        assert response.status_code == 200 and len(text) > 100
        assert not hidden & {*text.replace("/", " ").replace(",", " ").split()}, address
    for address in ("views/cover?member=BOR", "download/proposals", "reports/portfolio?member=BOR"):
        opened(member, address, 403)
    links = opened(member, "overview").xpath("//a/@href") + opened(member, "trades").xpath(
        "//th/a/@href"
    )
    for link in {link.partition("=")[0]: link for link in links if link[0] == "/"}.values():
        opened(member, link)
    assert {page.section for page in PAGES if "member" in page.roles} == {
        "overview", "trades", "reports", "views",
    }  # fmt: skip


def test_a_clients_money_does_not_hide_how_near_the_house_account_is_to_a_call(site, house):
    house.lodge("AAA/client/FUND", 99_000_000, requirement=999_000)
    house.require("AAA/house", 4_995_000)
    browser = site.console()
    assert table(opened(browser, "members"), "members")[0][2:] == [
        "4,995,000.00", "5,000,000.00", "99.90%", "1", "AAA/client/FUND", "1.00%", "0.00",
    ]  # fmt: skip
    nearest = table(opened(browser, "now"), "nearest")
    assert [row[0] for row in nearest] == ["AAA/house", "AAA/client/FUND"]


@pytest.mark.parametrize("paid", ["first_intraday", "second_intraday", None])
def test_a_retried_amount_counts_once_in_its_day(site, house, paid):
    house.flow("AAA/house", 700, kind="fee")
    browser = site.console()
    house.at("12:30")
    [failure] = table(opened(browser, "now"), "failures")
    assert failure[2] == "700.00" and "confirm it late" in failure[4]
    house.at("15:30")
    assert "collecting it again" in table(opened(browser, "now"), "failures")[0][4]
    if paid:
        house.do("confirm_payment", payment=f"2025-06-02/{paid}/AAA/house/EUR")
        assert not table(opened(browser, "now"), "failures")
    tiles = opened(browser, "day").xpath('//*[@class="tile"]/strong/text()')
    assert [text.strip() for text in tiles[:2]] == ["700.00", "700.00"]


@pytest.mark.parametrize("requirement", [5_000_700, 5_000_300])
@pytest.mark.parametrize("is_reversed", [False, True])
def test_a_call_that_is_made_again_counts_once(site, house, is_reversed, requirement):
    house.require("AAA/house", 5_000_700)
    house.at("11:30")
    if is_reversed:
        house.pay()
    house.do("fail_payment", payment=house.row("netting")["payment"], reversal=is_reversed)
    house.require("AAA/house", requirement)
    house.at("15:30")
    retried = house.row("netting", status="instructed")["net"]
    tiles = opened(site.console(), "day").xpath('//*[@class="tile"]/strong/text()')
    assert [text.strip() for text in tiles[:3]] == [f"{retried}", f"{retried}", "700.00"]


def test_a_failed_payment_to_a_member_is_not_taken_for_its_debt(site, house):
    house.flow("BBB/house", "-1250.50", kind="fee")
    house.do("open_exceptional_slot")
    house.do("fail_payment", payment=house.row("netting")["payment"], reason="account closed")
    [row] = table(opened(site.console("operator"), "now"), "failures")
    assert row[4].startswith("The house owes this") and "default" not in row[5]


def test_an_approver_sees_what_an_id_stands_for_and_what_would_be_recorded(site, house):
    house.do("set_controls", dual=True)
    notice = site["operator"].do(
        "lodge_collateral", account="AAA/house", asset="EUR", amount="70000"
    )
    proposal = site["operator"].do("confirm_lodgement", lodgement=notice)
    browser, before = site.console("second"), house.ledger.moment()
    assert "amount 70000" in table(opened(browser, "now"), "proposals")[0][3]
    review = post(browser, "review", type="approve_proposal", proposal=proposal)
    assert "70000" in review.xpath("//dd/text()")
    assert "5,070,000.00" in review.get_element_by_id("effects").text_content()
    assert house.ledger.moment() == before


def test_a_slow_forecast_holds_up_no_page_and_no_reader(site, house, monkeypatch):
    show, may_go, runs = Ledger.show, Event(), []

    def slow(ledger, view, **options):
        if view == "forecast":
            runs.append(view)
            may_go.wait(60)
        return show(ledger, view, **options)

    monkeypatch.setattr(Ledger, "show", slow)
    monkeypatch.setattr(outlook, "PATIENCE_SECONDS", 0)
    house.flow("BBB/house", 700, kind="fee")
    operator = site.console("operator")
    for browser in (operator, site.console("AAA"), site.console("BBB")):
        assert (
            "not ready" in opened(browser, "/console").get_element_by_id("forecast").text_content()
        )
    may_go.set()
    eventually(lambda: table(opened(operator, "now"), "forecast"))
    assert len(runs) == 1
    assert not table(opened(site.console("AAA"), "overview"), "forecast")


def test_the_forecast_is_the_next_slot_for_operators_and_its_own_for_a_member(site, house):
    house.require("AAA/house", 5_000_400)
    house.flow("BBB/house", 700, kind="fee")
    aaa = ["2025-06-02 11:25", "First intraday", "AAA house", "400.00", "400.00", "EUR"]
    bbb = ["2025-06-02 11:25", "First intraday", "BBB house", "0.00", "700.00", "EUR"]
    assert table(opened(site.console("operator"), "now"), "forecast") == [bbb, aaa]
    own = table(opened(site.console("AAA"), "overview"), "forecast")
    assert own[0] == aaa and {row[2][:3] for row in own} == {"AAA"}


def test_the_changes_between_two_moments(site, house):
    start = house.ledger.moment().seq
    house.lodge("BBB/house", 250)
    rows = table(opened(site.console(), f"changes?start={start}&view=cover"), "changes")
    assert rows[0][1:] == [
        "BBB/house",
        "Changed",
        "Balance",
        "7,000,000.00",
        "7,000,250.00",
        "250.00",
    ]


def test_a_download_has_every_page_in_order_and_no_formula(site, house):
    house.ledger.submit(
        house.command("admit_member", member=f"{n:03}", name=f"={n}", kind="ccm")
        for n in range(120)
    )
    text = site.console().get("/console/download/members?kind=ccm&order=-member").content
    names = [row["name"] for row in csv.DictReader(io.StringIO(text.decode("utf-8-sig")))]
    assert names == ["CCC Bank", "BBB Bank", "AAA Bank", *(f"'={n}" for n in range(119, -1, -1))]


def test_the_latest_statements_breaks_are_shown(site, house, tmp_path):
    holdings = tmp_path / "custodian.csv"
    site.service.inbox = tmp_path / "inbox"
    for job, held in (("20250602T090000-1", 1), ("20250602T100000-1", 4_999_000)):
        holdings.write_text(f"account,asset,quantity\nAAA/house,EUR,{held}\n")
        found = house.ledger.reconcile(holdings, where={"account": "AAA/house"})
        folder = site.service.inbox / "done" / job
        folder.mkdir(parents=True)
        receipt = {"file": holdings.name, "reconciliation": found}
        (folder / "answers.json").write_bytes(msgspec.json.encode(receipt))
    [row] = table(opened(site.console(), "now"), "breaks")
    assert (row[0], row[6]) == ("custodian.csv", "-1,000.00")


def test_a_form_explains_its_fields_and_its_example_passes_the_dry_run(site):
    browser = site.console("operator")
    blank = opened(browser, "send/register_security")
    assert "0.01 is 1%" in blank.get_element_by_id("hint-coupon").text_content()
    [link] = blank.xpath('//a[text()="Fill in the example"]/@href')
    fields = dict(html.fromstring(browser.get(link).text).forms[-1].fields)
    assert fields["issuer"] == "DE"
    review = post(browser, "review", **{name: text or "" for name, text in fields.items()})
    [command] = review.xpath('//input[@name="command"]/@value')
    assert json.loads(command)["coupon"] == "0.017"


def test_each_example_is_the_same_command_when_it_is_typed_into_its_form():
    for name, example in examples().items():
        form = {"type": name, "at": example.command["at"], **forms.example_of(name)}
        typed = forms.command_in(form, example.command["id"], zone="UTC", is_manual=True)
        assert typed == to_command(example.command), name


def test_an_events_page_says_what_its_fields_mean(site, house):
    house.lodge("AAA/house", 1000)
    seq = next(house.ledger.events(types=["holding_valued"])).seq
    page = opened(site.console("operator"), f"events/{seq}")
    assert "after haircuts" in page.xpath('//tr[th="valuation.value"]/@title')[0]


def test_files_that_did_not_go_through_are_shown_until_they_do(site, tmp_path):
    site.service.inbox = tmp_path / "inbox"
    rejected = {"id": "p1", "outcome": "rejected", "seq": 9, "message": "no such payment"}
    for job, receipt in {
        "refused/20250602T090000-1": {"file": "mended.csv", "error": "row 2"},
        "refused/20250602T090000-2": {"file": "bad.csv", "error": "row 3"},
        "done/20250602T100000-1": {"file": "mended.csv"},
        "done/20250602T110000-1": {"file": "bank.xml", "answers": [rejected]},
    }.items():
        (site.service.inbox / job).mkdir(parents=True)
        (site.service.inbox / job / "answers.json").write_text(json.dumps(receipt))
    assert [row[:2] for row in table(opened(site.console(), "now"), "files")] == [
        ["bank.xml", "1 of 1 rejected. p1: no such payment"],
        ["bad.csv", "Refused. row 3"],
    ]
