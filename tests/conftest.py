import os
from pathlib import Path

import pytest

from story import House

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The folder of rulebooks, public data and acceptance scenarios beside the checkout."""
    if not SHARED.is_dir():
        give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        give_up("../shared is missing: it holds the public files that this test reads")
    return SHARED


@pytest.fixture
def house(tmp_path):
    """A CDSClear ledger at 07:00 on Monday 2 June 2025, with three CCMs and the FCM `FFF`.

    Whatever a test does to it, it must verify afterwards.
    """
    with House.open(tmp_path / "ledger") as opened:
        yield opened
        opened.ledger.verify()
