import json
from itertools import chain
from pathlib import Path

import pytest

from novate import Ledger
from tools.fixture import unpacked

ARCHIVES = sorted((Path(__file__).parents[1] / "fixtures").glob("*.tar.xz"))


@pytest.fixture(scope="session")
def stories(tmp_path_factory):
    """Each stored ledger's rulebook and commands."""
    found = []
    folders = (unpacked(each, tmp_path_factory.mktemp("stories")) for each in ARCHIVES)
    for folder in chain.from_iterable(folders):
        with Ledger(folder) as ledger:
            first, *records = ledger.events()
        sent = [json.loads(bytes(record.command)) for record in records]
        if first.event.clock == "manual":
            found.append((first.event.rulebook.name, [c for c in sent if isinstance(c, dict)]))
    return found
