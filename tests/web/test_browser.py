"""The console in Chromium, as an auditor, an operator and a member use it."""

import os
import re
import shutil
from contextlib import contextmanager
from decimal import Decimal

import pytest
from playwright.sync_api import expect, sync_playwright

QUIET = [
    "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
    "--disable-component-update", "--disable-sync",
]  # fmt: skip


@pytest.fixture(scope="module")
def browser():
    path = os.environ.get("NOVATE_CHROMIUM") or shutil.which("chromium")
    if not path:
        give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        give_up("chromium is not on PATH, nor named in NOVATE_CHROMIUM")
    expect.set_options(timeout=30_000)
    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture
def played(demos):
    return demos("cdsclear", "default")


@contextmanager
def signed_in(browser, site, token):
    """Afterwards no script may have failed, and nothing been fetched from elsewhere."""
    size, faults = {"width": 1280, "height": 800}, []
    rights = ["clipboard-read", "clipboard-write"]
    with browser.new_context(base_url=site.url, viewport=size, permissions=rights) as context:
        page = context.new_page()
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda line: "Policy" in line.text and faults.append(line.text))
        page.on("request", lambda sent: sent.url.startswith(site.url) or faults.append(sent.url))
        page.goto(f"/console/enter?token={token}")
        yield page
    assert faults == []


@pytest.fixture
def page(browser, played):
    with signed_in(browser, played, played.service.invite()) as page:
        yield page


def press(page, *keys):
    """Press keys, the last of which opens a page."""
    with page.expect_navigation():
        for key in keys:
            page.keyboard.press(key)


def moment(page):
    return int(re.search(r"as_of=(\d+)", page.url)[1])


def test_a_cited_link_survives_signing_in(page, played):
    page.get_by_role("button", name="Sign out").click()
    page.goto("/console/members/DEL?as_of=2025-06-11")
    page.get_by_label("Token").fill("wrong")
    press(page, "Enter")
    expect(page.get_by_role("alert")).to_contain_text("unknown, expired or revoked")
    page.get_by_label("Token").fill(played["auditor"].token)
    press(page, "Enter")
    expect(page.locator("h1")).to_contain_text("Delta Markets")
    expect(page.get_by_label("As of")).to_have_value(re.compile("2025-06-11"))


def test_one_time_control_moves_every_page_by_keyboard(page):
    latest = moment(page)
    page.keyboard.press("t")
    page.keyboard.type("2025-06-12 11:55")
    press(page, "Enter")
    then = moment(page)
    expect(page.locator("#failures")).to_contain_text("DEL")
    for key, heading in (("m", "Members"), ("t", "Trades"), ("f", "Default fund")):
        press(page, "g", key)
        expect(page.locator("h1")).to_contain_text(heading)
        assert moment(page) == then < latest
    expect(page.locator("#defaults")).to_contain_text("No member had been declared")
    press(page, "[")
    assert moment(page) < then
    press(page, "]")
    page.keyboard.press("c")
    expect(page.locator("#cite")).to_have_text("Copied")
    assert page.evaluate("navigator.clipboard.readText()").endswith(f"/fund?as_of={then}")
    press(page, "n")
    press(page, "j", "Enter")
    expect(page.locator("h1")).to_contain_text("Default of Delta Markets")
    page.keyboard.press("?")
    expect(page.get_by_role("dialog")).to_be_visible()


def test_the_slider_moves_time(page):
    latest, box = moment(page), page.locator("#scrub").bounding_box()
    with page.expect_navigation():
        page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    assert 0.4 < moment(page) / latest < 0.6


def test_a_figure_clicks_through_to_its_event_and_clause(page):
    page.goto("/console/day?as_of=2025-06-12")
    page.locator(".mark.failed").first.click()
    expect(page.locator("h1")).to_contain_text("Initial slot")
    page.locator("tr.chosen .strong a").click()
    page.locator("tr", has_text="Payment failed").get_by_role("link").first.click()
    expect(page.locator("h1")).to_contain_text("Payment failed")
    expect(page.locator(".facts .clause")).to_contain_text("CDS 3.7")


def test_the_journal_is_searched_and_verified(page):
    press(page, "g", "j")
    page.keyboard.press("/")
    page.keyboard.type("risk committee")
    press(page, "Enter")
    expect(page.locator("tbody")).to_contain_text("Default declared")
    expect(page.locator("#verdict")).to_contain_text(f"Verified up to event {moment(page):,}")


def test_pages_fit_the_window_and_figures_line_up(page):
    edges = "cells => cells.map(cell => Math.round(cell.getBoundingClientRect().right))"
    for width in (1280, 800):
        page.set_viewport_size({"width": width, "height": 800})
        for address in (
            "day?as_of=2025-06-12",
            "members",
            "members/BOR",
            "trades/T1",
            "defaults/DEL",
        ):
            page.goto(f"/console/{address}")
            assert page.evaluate("document.documentElement.scrollWidth") <= width, address
            if width == 1280:
                hidden = "tables => tables.filter(t => t.scrollWidth > t.clientWidth).length"
                assert page.locator(".scroll").evaluate_all(hidden) == 0, address
    borne = page.locator("#layers td.strong a").evaluate_all(edges)
    assert len(borne) > 5
    assert len(set(borne)) == 1


def click(page, name, within="body"):
    with page.expect_navigation():
        page.locator(within).get_by_text(name, exact=True).click()


def test_one_operator_proposes_from_a_form_and_another_sees_it_come_and_approves(
    browser, site, house
):
    house.do("set_controls", dual=True)
    with (
        signed_in(browser, site, site["second"].token) as bob,
        signed_in(browser, site, site["operator"].token) as ann,
    ):
        click(ann, "Send", "nav")
        ann.get_by_label("Filter these rows").fill("margin requirement")
        click(ann, "Set margin requirement")
        ann.get_by_label("Account").fill("AAA/house")
        ann.get_by_label("Amount").fill("4,000,000")
        click(ann, "Dry run")
        expect(ann.get_by_role("status")).to_contain_text("would wait as a proposal")
        assert house.rows("proposals") == []
        click(ann, "Send", "main")
        click(ann, "Back to what needs attention")
        expect(ann.locator("#proposals .actions")).to_have_text(re.compile(r"Yours\s*Decline"))
        click(bob, "Approve")
        expect(bob.locator("main")).to_contain_text("4000000")
        click(bob, "Send", "main")
        expect(bob.get_by_role("status")).to_have_text("Accepted.")
        ann.mouse.move(0, 0)
        expect(ann.locator("#nearest")).to_contain_text("80.00%")
        expect(ann.locator("#proposals")).to_have_count(0)


def test_an_operator_answers_payments_and_declines_a_proposal(browser, site, house):
    house.flow("AAA/house", 1700, kind="fee")
    house.flow("BBB/house", 50, kind="fee")
    house.do("open_exceptional_slot")
    house.do("propose_cash_flow", account="AAA/house", kind="fee", currency="EUR", amount="9")
    with signed_in(browser, site, site["operator"].token) as page:
        for button, row, reason in (
            ("Confirm", "#awaited tr:has-text('AAA')", None),
            ("Fail", "#awaited", "no funds"),
            ("Decline", "#proposals", "twice"),
        ):
            click(page, button, row)
            if reason:
                page.get_by_label("Reason").fill(reason)
                click(page, "Dry run")
            click(page, "Send", "main")
            click(page, "Back to what needs attention")
        expect(page.locator("#failures")).to_contain_text("no funds")
    assert house.table("netting", "member status") == [("AAA", "settled"), ("BBB", "failed")]
    assert house.table("proposals", "status note") == [("declined", "twice")]


def test_a_table_keeps_its_order_as_it_follows_and_an_earlier_moment_holds_still(
    browser, site, house
):
    with signed_in(browser, site, site["auditor"].token) as page:
        page.goto("/console/members")
        for _ in range(2):
            page.get_by_role("button", name="House collateral").click()
        codes = page.locator("tbody tr:visible td:first-child")
        expect(codes).to_have_text(["BBB", "AAA", "CCC", "FFF"])
        house.lodge("FFF/house", 10_000_000)
        expect(codes).to_have_text(["FFF", "BBB", "AAA", "CCC"])
        assert moment(page) == house.ledger.moment().seq
        page.get_by_label("Filter these rows").fill("bbb")
        with page.expect_download() as saved:
            page.get_by_role("button", name="CSV").click()
        _, row = saved.value.path().read_text("utf-8-sig").splitlines()
        assert Decimal(row.split(",")[3]) == 7_000_000
        press(page, "[")
        expect(page.locator("#live")).to_have_attribute("aria-pressed", "false")


def test_a_member_signs_in_to_its_own_figures_and_fetches_a_report(browser, played):
    with signed_in(browser, played, played["ALP"].token) as page:
        expect(page.locator("#cover")).to_contain_text("ALP/house")
        click(page, "Trades", "nav")
        click(page, "Notional bought")
        notionals = [Decimal(t.replace(",", "")) for t in page.locator("td.n").all_inner_texts()]
        assert len(notionals) > 1 and notionals == sorted(notionals)
        click(page, "Reports", "nav")
        with page.expect_download() as saved:
            page.get_by_role("link", name="text").first.click()
        assert "ALP" in saved.value.path().read_text()
