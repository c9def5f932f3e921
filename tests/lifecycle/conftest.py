import pytest

from lifecycle.floor import Floor


@pytest.fixture
def floor(tmp_path):
    """Monday 2 June 2025 at 10:00: four funded members, an index, and rates of zero."""
    with Floor.open(tmp_path / "ledger") as opened:
        opened.prepare()
        yield opened
        opened.ledger.verify()
