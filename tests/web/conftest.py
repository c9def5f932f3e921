from contextlib import ExitStack
from functools import cache

import pytest

from novate.demo.run import demo
from novate.web.console import outlook
from story import House
from web.serving import CLIENT, served


def prepared(house):
    """10:00 on Monday 2 June 2025: AAA, its client and BBB hold cash, and an index is listed."""
    house.client(CLIENT)
    house.product()
    house.at("10:00")
    for account, euros in (("AAA/house", 5_000_000), ("BBB/house", 7_000_000), (CLIENT, 900_000)):
        house.lodge(account, euros)
    return house


@pytest.fixture
def site(house, tmp_path):
    with served(prepared(house).ledger.location, tmp_path) as running:
        yield running


@pytest.fixture(scope="module")
def common(tmp_path_factory):
    """The same, for tests that do not mind what others have sent. AAA has bought 10m from BBB."""
    folder = tmp_path_factory.mktemp("common")
    with House.open(folder / "ledger") as house:
        prepared(house).trade("AAA/house", "BBB/house", 10_000_000)
        with served(folder / "ledger", folder) as running:
            running.house = house
            yield running


@pytest.fixture(scope="session")
def demos(tmp_path_factory):
    """Serves the ledger of any of the demo's plays. Tests only read it."""
    with ExitStack() as stack:

        @cache
        def played(rulebook, scenario):
            folder = tmp_path_factory.mktemp("demo")
            with demo(str(folder / "ledger"), (rulebook, scenario), (), 1, lambda *_: None):
                return stack.enter_context(served(folder / "ledger", folder))

        yield played


@pytest.fixture(autouse=True)
def _pages_wait_for_the_forecast(monkeypatch):
    monkeypatch.setattr(outlook, "PATIENCE_SECONDS", 600)
