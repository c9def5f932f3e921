"""The console's pages, read without a browser."""

import re
import time
from collections import Counter
from urllib.parse import parse_qs, urlsplit

import pytest
from lxml import html

import tampering
from fund_story import default, fund
from novate import Ledger
from novate.demo.run import _PLAYS
from novate.web.console.site import PAGES
from story import House
from terminal import start
from web.serving import Caller, opened, served, table

HOSTILE = '<b id="x">=1+1 & {{7*7}}</b>'


def crawl(browser, first, each=2):
    """Follow links that keep the moment, to so many addresses of each shape. Yields each page."""
    queue, shapes = [str(browser.get(first).url.raw_path, "ascii")], Counter()
    moment = parse_qs(urlsplit(queue[0]).query)["as_of"]
    for address in queue:
        if "/download/" in address:
            assert browser.get(address).headers["content-type"].startswith("text/csv")
            yield address, html.fromstring("<p/>")
            continue
        page = opened(browser, address)
        yield address, page
        for link in map(urlsplit, page.xpath("//a/@href")):
            query, parts = parse_qs(link.query), link.path.split("/")
            if query.get("as_of") == moment:
                shape = *parts[: 4 if parts[2] in ("views", "explain") else 3], len(parts), *query
                shapes[shape] += 1
                if shapes[shape] <= (1 if parts[2] == "views" else each):
                    queue.append(f"{link.path}?{link.query}")


@pytest.mark.parametrize("play", _PLAYS, ids=" ".join)
def test_every_link_leads_somewhere_and_every_amount_is_a_link(demos, play):
    seen = dict(crawl(demos(*play).console(), "/console", 1))
    for address, page in seen.items():
        unlinked = [
            c.text for c in page.xpath('//td[contains(@class, "n ") or @class="n"][not(a)]')
        ]
        assert not [text for text in unlinked if re.search(r"\d", text or "")], address
    for each in (p for p in PAGES if play[1] == "default" and "auditor" in p.roles):
        pattern = re.sub("{.*?}", "[^/]+", each.path) + r"\?"
        assert any(re.match(pattern, address) for address in seen), each.path


@pytest.mark.parametrize(("rulebook", "clock"), [("cdsclear", "manual"), ("fcm", "wall")])
def test_an_empty_ledger_says_so_on_every_page(tmp_path, rulebook, clock):
    Ledger.create(tmp_path / "ledger", rulebook=rulebook, clock=clock).close()
    with served(tmp_path / "ledger", tmp_path) as site:
        browser = site.console()
        for name in ("now", "day", "members", "trades", "fund", "changes", "views/cover"):
            assert opened(browser, name).find_class("empty"), name
        assert "Ledger opened" in opened(browser, "events/1").text_content()


def test_a_holding_shows_its_arithmetic(site, house):
    bill = house.bill()
    house.lodge("CCC/house", f"1_000_000 {bill}")
    # 1,000,000 * 0.995 * 0.952 / 1.25
    assert table(opened(site.console(), "members/CCC"), "holdings")[0][3:] == [
        "1,000,000.00", "100", "0.50%", "4.80%", "1.25", "757,792.00",
    ]  # fmt: skip


def test_a_slot_draws_gross_against_net(site, house):
    house.flow("AAA/house", "400", "coupon")
    house.flow("AAA/house", "-100", "fee")
    house.at("12:00")
    browser = site.console()
    page = opened(browser, "slots/2025-06-02/first_intraday")
    assert "500.00 gross becomes 300.00 net, sparing 40.00%" in page.text_content()
    bars = [(float(r.get("x")[:-1]), float(r.get("width")[:-1])) for r in page.iter("rect")]
    assert bars == [(50, 50), (37.5, 12.5), (50, 37.5)]
    [failure] = table(opened(browser, "day"), "failures")
    assert failure[:4] == ["AAA house", "First intraday", "300.00", "EUR"]


def test_an_fcm_day_has_its_own_slots_currencies_and_clauses(fcm, tmp_path):
    fcm.flow("AAA/house", "7000 JPY")
    fcm.require("BBB/house", 50)
    fcm.at("08:10")
    with served(fcm.ledger.location, tmp_path) as site:
        page = opened(site.console(), "day")
        for address, _ in crawl(site.console(), "/console/slots/2025-06-02/morning", 1):
            assert "CDS" not in address
    # New York's 15:00 is 20:00 in London.
    assert re.search(r"New York\s*20:00", page.text_content())
    assert "7,000" in page.xpath("//td/a/text()")
    assert table(page, "calls") == [["BBB/house", "Morning", "50.00", "FCM 3.2.1(c)"]]


def test_the_waterfall_is_drawn_to_scale(house, tmp_path):
    """A fund of 70m, 28m of it AAA's. Its loss of 100m passes the house's 10m and others' 42m."""
    fund(house, house_capital=10_000_000)
    default(house, loss=100_000_000)
    with served(house.ledger.location, tmp_path) as site:
        page = opened(site.console(), "defaults/AAA")
    bars = {
        r.get("class"): float(r.get("height")) for r in page.xpath('//*[@id="waterfall"]//rect')
    }
    shares = {name: round(100 * height / bars["loss"]) for name, height in bars.items()}
    assert shares == {
        "loss": 100, "by-defaulter": 28, "by-house": 10, "by-survivors": 42, "by-nobody": 20,
    }  # fmt: skip
    assert ["Survivors' contributions", "BBB", "21,000,000.00"] in [
        row[:3] for row in table(page, "layers")
    ]


def test_a_trade_is_followed_through_compression_and_a_port(demos):
    site = demos("cdsclear", "days")
    [port, _] = site["auditor"].rows("ports")
    trade = site["auditor"].rows("trades", account=port["target"], origin="transferred")[0]
    page = opened(site.console(), f"trades/{trade['trade']}")
    drawn = page.find_class("lineage")[0].text_content()
    for word in (port["source"], port["target"], "Novated", "Compressed", "Transferred"):
        assert word in drawn


def test_a_cited_address_shows_the_same_later(site, house):
    browser = site.console()
    cited = browser.get("/console/members/AAA?as_of=2025-06-02 10:00")
    house.at("11:00").lodge("AAA/house", 1)
    now, then = (opened(browser, a) for a in ("members/AAA", str(cited.url.raw_path, "ascii")))
    first, again, latest = (p.find(".//main") for p in (html.fromstring(cited.text), then, now))
    assert html.tostring(first) == html.tostring(again) != html.tostring(latest)


def test_users_text_stays_text(site, house):
    house.do("admit_member", id=HOSTILE, member="XSS", name=HOSTILE, kind="ccm")
    answer = house.do("declare_default", member="XSS", reason=HOSTILE, decided_by=HOSTILE)
    browser = site.console()
    for address in (
        "members", "members/XSS", "journal", f"events/{answer.seq}", "fund", "defaults/XSS",
        "views/members",
    ):  # fmt: skip
        page = opened(browser, address)
        assert not page.xpath("//b"), address
        assert HOSTILE in page.text_content() or address.startswith("events"), address
    for path in ("journal", "views/cover", "explain/cover"):
        response = browser.get(f"/console/{path}", params={"q": HOSTILE, HOSTILE: HOSTILE})
        assert "<b " not in response.text
        assert "script-src 'self'" in response.headers["content-security-policy"]


@pytest.mark.parametrize(
    ("address", "status", "words"),
    [
        ("members/ZZZ", 404, "No member ZZZ"),
        ("defaults/AAA", 404, "had not been declared"),
        ("trades/nonsense", 404, "No trade nonsense"),
        ("events/0", 404, "no event 0"),
        ("slots/2025-06-02/lunch", 404, "no slot called"),
        ("slots/tomorrow/initial", 400, "is not a date"),
        ("slots/0001-01-01/initial", 200, "Nothing was due"),
        ("day?as_of=soon", 400, "is not a moment"),
        ("day?as_of=2025-13-01 10:00", 400, "is not a time"),
        ("day?as_of=1999-01-01", 400, "had not begun"),
        ("journal?upto=-1", 400, "not a whole number"),
        ("journal?q=nothing-like-it", 200, "No event matches"),
        ("journal?q=7,000,000.00", 200, "Collateral lodged"),
        ("changes?start=soon", 400, "is not a moment"),
        ("views/nothing", 400, "No view is called"),
        ("nothing", 404, "No such page"),
    ],
)
def test_a_page_says_what_it_found_or_what_is_wrong(common, address, status, words):
    assert words in opened(common.console(), address, status).text_content()


def test_signing_in_leads_only_to_the_console_and_revoking_signs_out(site):
    browser, token = site.caller(), site["auditor"].token
    entered = browser.post("/console/enter", data={"token": token, "back": "//elsewhere/"})
    assert entered.headers["location"] == "/console/day"
    assert token not in entered.headers["set-cookie"]
    assert "HttpOnly" in entered.headers["set-cookie"]
    site.tokens.revoke("audit")
    assert "Your session has ended" in opened(browser, "day", 401).text_content()


def test_the_journal_page_names_a_tampered_event(tmp_path):
    with House.open(tmp_path / "ledger") as house:
        seq = house.flow("AAA/house", "5").seq
        house.flow("AAA/house", "6")
    tampering.alter(tmp_path / "ledger", seq, "5.00", "4.00")
    with served(tmp_path / "ledger", tmp_path) as site:
        browser = site.caller()
        browser.post("/console/enter", data={"token": site["auditor"].token})
        browser.follow_redirects = True
        while (page := opened(browser, "journal")).xpath("//*[@data-verifying]"):
            time.sleep(0.2)
    assert f"Damaged at event {seq}" in page.get_element_by_id("verdict").text_content()


def test_the_demo_opens_the_console(tmp_path):
    words = "demo", "--scenario", "default", "--format", "json", "--serve", "--port", 0
    with start(tmp_path / "demo", *words) as process:
        try:
            link = next(line for line in process.stderr if line.startswith("Console:")).split()[1]
            with Caller(link.partition("/console")[0]) as browser:
                browser.get(link)
                browser.follow_redirects = True
                assert table(opened(browser, "fund"), "defaults")
        finally:
            process.terminate()
        assert process.wait(20) == 0
