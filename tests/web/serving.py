"""A real server on a free loopback port, and callers in each role."""

import re
import ssl
from contextlib import ExitStack, contextmanager
from functools import cache
from itertools import count
from threading import Thread

import httpx
from lxml import html

from novate.web.server import Server
from novate.web.service import Service
from novate.web.tokens import Principal, Tokens

CLIENT = "AAA/client/FUND"
CAST = {
    "operator": Principal("ops-1", "operator"),
    "second": Principal("ops-2", "operator"),
    "bank": Principal("settlement", "bank"),
    "auditor": Principal("audit", "auditor"),
    "client": Principal("fund", "client", CLIENT),
}
_ids = count(1)
# Making one takes longer than most tests, and nothing here uses it.
_tls = cache(lambda: ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT))


class Caller(httpx.Client):
    def __init__(self, url, token=None):
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        super().__init__(base_url=url, headers=headers, trust_env=False, timeout=60, verify=_tls())
        self.token = token

    def send_command(self, type, /, dry_run=False, **fields):
        named = {name.rstrip("_"): value for name, value in fields.items()}
        command = {"type": type, "id": f"w{next(_ids)}", **named}
        return self.post("/v1/commands", json=command, params={"dry_run": dry_run})

    def do(self, type, /, **fields):
        """Send a command that must be accepted, and return its full id."""
        response = self.send_command(type, **fields)
        assert response.status_code == 200, response.text
        return response.json()["id"]

    def refused(self, type, /, **fields):
        return refusal(self.send_command(type, **fields))

    def read(self, path, /, **query):
        response = self.get(path, params=query)
        assert response.status_code == 200, response.text
        return response.json()

    def rows(self, view, /, **query):
        return self.read(f"/v1/views/{view}", **query)["rows"]

    def events(self, **query):
        found, after = [], 0
        while True:
            page = self.read("/v1/events", after=after, limit=1000, **query)
            found, after = found + page["events"], page["next"]
            if after == page["as_of"]["seq"]:
                return found


def opened(browser, address, status=200):
    response = browser.get(address if address[0] == "/" else f"/console/{address}")
    assert response.status_code == status, (address, re.findall("<p>.*", response.text))
    return html.fromstring(response.text)


def table(page, where):
    rows = page.xpath(f'//*[@id="{where}"]//tr[td]')
    return [[" ".join(cell.text_content().split()) for cell in row] for row in rows]


def refusal(response):
    """The status and the code of a response, which must be a problem."""
    assert response.headers["content-type"] == "application/problem+json", response.text
    assert response.json()["status"] == response.status_code
    return response.status_code, response.json()["code"]


class Site:
    """`site["bank"]` calls as one of the cast, and `site["AAA"]` as that member."""

    def __init__(self, server, service, tokens, stack):
        self.url, self.service, self.tokens = server.url, service, tokens
        self._stack, self._callers = stack, {}

    def caller(self, token=None):
        return self._stack.enter_context(Caller(self.url, token))

    def calling_as(self, who):
        return self.caller(self.tokens.create(who)[1])

    def __getitem__(self, name):
        if name not in self._callers:
            who = CAST.get(name) or Principal(f"desk-{name.lower()}", "member", name)
            self._callers[name] = self.calling_as(who)
        return self._callers[name]

    def console(self, name="auditor"):
        """A browser without scripts, signed in as one of the cast or as a member."""
        browser = self.caller()
        browser.follow_redirects = True
        browser.post("/console/enter", data={"token": self[name].token}).raise_for_status()
        return browser


@contextmanager
def served(location, folder, rate=10_000):
    tokens = Tokens(folder / "tokens.sqlite")
    service = Service(str(location), tokens, rate)
    server = Server(service)
    thread = Thread(target=server.run_until_stopped)
    thread.start()
    try:
        with ExitStack() as stack:
            yield Site(server, service, tokens, stack)
    finally:
        server.should_exit = True
        thread.join()
