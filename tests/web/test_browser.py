"""The console in Chromium, as an auditor uses it."""

import os
import re
import shutil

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
def site(demos):
    return demos("cdsclear", "default")


@pytest.fixture
def page(browser, site):
    """Signed in. Afterwards no script may have failed, and nothing been fetched from elsewhere."""
    size, faults = {"width": 1280, "height": 800}, []
    rights = ["clipboard-read", "clipboard-write"]
    with browser.new_context(base_url=site.url, viewport=size, permissions=rights) as context:
        page = context.new_page()
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda line: "Policy" in line.text and faults.append(line.text))
        page.on("request", lambda sent: sent.url.startswith(site.url) or faults.append(sent.url))
        page.goto(f"/console/enter?token={site.service.invite()}")
        yield page
    assert faults == []


def press(page, *keys):
    """Press keys, the last of which opens a page."""
    with page.expect_navigation():
        for key in keys:
            page.keyboard.press(key)


def moment(page):
    return int(re.search(r"as_of=(\d+)", page.url)[1])


def test_a_cited_link_survives_signing_in(page, site):
    page.get_by_role("button", name="Sign out").click()
    page.goto("/console/members/DEL?as_of=2025-06-11")
    page.get_by_label("Token").fill("wrong")
    press(page, "Enter")
    expect(page.get_by_role("alert")).to_contain_text("unknown, expired or revoked")
    page.get_by_label("Token").fill(site["auditor"].token)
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
        for address in ("day?as_of=2025-06-12", "members/BOR", "trades/T1", "defaults/DEL"):
            page.goto(f"/console/{address}")
            assert page.evaluate("document.documentElement.scrollWidth") <= width, address
            if width == 1280:
                hidden = "tables => tables.filter(t => t.scrollWidth > t.clientWidth).length"
                assert page.locator(".scroll").evaluate_all(hidden) == 0, address
    borne = page.locator("#layers td.strong a").evaluate_all(edges)
    assert len(borne) > 5
    assert len(set(borne)) == 1
