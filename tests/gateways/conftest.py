import pytest

from novate import InputError, read_commands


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
