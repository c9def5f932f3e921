from functools import cache
from pathlib import Path

import pytest
from lxml import etree

from novate import InputError, read_commands

SCHEMAS = Path(__file__).resolve().parents[3] / "shared/data/iso20022_xsd"


@pytest.fixture
def saved(tmp_path):
    """Save text or bytes under a name, and return the path."""

    def saved(content, name="flows.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return saved


@pytest.fixture
def warnings():
    return []


@pytest.fixture
def read(saved, warnings):
    """The commands of a path, or of a file with this content."""

    def read(content, **options):
        path = saved(content) if isinstance(content, str | bytes) else content
        return read_commands(path, warn=warnings.append, **options)

    return read


@pytest.fixture
def refusal(read):
    """The message with which a file is refused."""

    def refusal(content, **options):
        with pytest.raises(InputError) as refused:
            read(content, **options)
        return str(refused.value)

    return refusal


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
def day(house):
    """AAA is instructed to pay 1,250.50 euros, and BBB, through its agent, to receive 700."""
    terms = {"group": "house", "currency": "EUR", "bic": "TRGTXEPMXXX"}
    house.do("set_settlement_account", member="AAA", number="FR1420041010050500013M02606", **terms)
    house.do("set_settlement_account", member="BBB", number="RFR-17", agent="AGNTFRPP", **terms)
    house.at("10:30")
    house.flow("AAA/house", "1250.50 EUR")
    house.flow("BBB/house", "-700 EUR")
    return house.at("11:30")
