import os
from functools import cache
from pathlib import Path

import pytest
from lxml import etree

from added import Added
from floor import Floor
from story import House
from tools import broker as launcher

SHARED = Path(__file__).resolve().parents[2] / "shared"
SCHEMAS = SHARED / "data/iso20022_xsd"

SLOW = (
    "tests/demo/",
    "tests/faults/",
    "tests/test_acceptance.py",
    "tests/test_docs.py::test_the_examples_run",
    "tests/test_releases.py::test_each_stored_journal",
    "tests/web/test_browser.py",
    "tests/web/test_console.py::test_every_link",
    "tests/web/test_privacy.py::test_no_view_or_event_of_a_demo",
    "tests/web/test_specification.py",
)
"""What `make check` leaves out, by the start of a test's id. A test may also mark itself `slow`."""


def give_up(reason):
    """Skip a test that this machine cannot run. CI must run them all."""
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)


@pytest.fixture(scope="session")
def shared():
    """The folder of rulebooks, public data and acceptance scenarios beside the checkout."""
    if not SHARED.is_dir():
        give_up("../shared is missing: it holds the public files that this test reads")
    return SHARED


@pytest.fixture(scope="session")
def valid():
    """An ISO 20022 message's root. Where the public schemas are at hand, it must follow its own."""
    schema = cache(lambda kind: etree.XMLSchema(file=str(SCHEMAS / f"{kind}.xsd")))

    def valid(kind, xml):
        root = etree.fromstring(xml)
        if SCHEMAS.is_dir():
            schema(kind).assertValid(root)
        return root

    return valid


@pytest.fixture
def house(tmp_path):
    """A CDSClear ledger at 07:00 on Monday 2 June 2025, with three CCMs and the FCM `FFF`.

    Whatever a test does to it, it must verify afterwards.
    """
    with House.open(tmp_path / "ledger") as opened:
        yield opened
        opened.ledger.verify(on_finding=lambda found: pytest.fail(str(found)))


@pytest.fixture
def added(tmp_path, monkeypatch):
    """Writes and loads projections of a user's own, for this process and those that it starts."""
    (folder := tmp_path / "added").mkdir()
    modules = Added(folder, monkeypatch)
    yield modules
    modules.close()


@pytest.fixture
def floor(tmp_path):
    """Monday 2 June 2025 at 10:00: four funded members, an index, and rates of zero."""
    with Floor.open(tmp_path / "ledger") as opened:
        opened.prepare()
        yield opened
        opened.ledger.verify(on_finding=lambda found: pytest.fail(str(found)))


@pytest.fixture(scope="session")
def new_cluster(tmp_path_factory):
    """Makes an Apache Kafka cluster, which runs inside a `with`. Replicas go to a new cache."""
    if reason := launcher.missing():
        give_up(reason)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("NOVATE_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield lambda **options: launcher.Cluster(tmp_path_factory.mktemp("kafka"), **options)


@pytest.fixture(scope="session")
def broker(new_cluster):
    """One running broker. `broker.location()` is a place for a new ledger."""
    with new_cluster() as cluster:
        yield cluster


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "new_cluster" in item.fixturenames:
            item.add_marker("kafka")
        if item.nodeid.startswith(SLOW):
            item.add_marker("slow")


@pytest.fixture
def fcm(tmp_path):
    """An FCM ledger at 07:00 London time on Monday 2 June 2025, with AAA, BBB, CCC and FFF.

    A dollar buys 0.80 euros, 0.64 pounds or 150 yen. It must verify afterwards, and cite no
    clause of CDSClear's.
    """
    with House.open(tmp_path / "fcm", rulebook="fcm") as opened:
        yield opened
        opened.ledger.verify(on_finding=lambda found: pytest.fail(str(found)))
        assert opened.foreign_citations() == []
