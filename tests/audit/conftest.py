import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest

from novate import Ledger
from story import House


@pytest.fixture(scope="session")
def _monday(tmp_path_factory):
    with House.open(tmp_path_factory.mktemp("monday") / "ledger", "2025-05-28 07:00") as house:
        bond = house.bond()
        house.product()
        house.lodge("AAA/house", "5_000_000 EUR")
        house.lodge("BBB/house", "5_000_000 EUR")
        house.lodge("CCC/house", f"1_000_000 {bond}")
        house.at("2025-06-02 07:00").require("CCC/house", "900_000")
        house.do("set_prices", securities=[{"isin": bond, "price": "100", "duration": "4"}])
        debit = house.flow("AAA/house", "700.10", id="debit")
        credit = house.flow("AAA/house", "-250.20", "coupon", id="credit")
        later = house.flow("BBB/house", "40", value_date="2025-06-04", id="later")
        house.at("08:10").pay()
        house.at("09:35").pay()
        house.at("10:00").trade("AAA/house", "BBB/house", "10_000_000", id="bought")
        house.trade("BBB/house", "AAA/house", "4_000_000", id="sold")
        house.do("compress", account="AAA/house", id="compress")
        house.refused("compress", account="CCC/house", id="refused")
        seqs = {"debit": debit.seq, "credit": credit.seq, "later": later.seq}
        # A flow is two events, itself and the cover that it leaves. Its answer names the second.
        seqs |= {f"{name}_event": seq - 1 for name, seq in seqs.items()}
    return Path(house.ledger.location), house.now, bond, seqs


@pytest.fixture
def day(_monday, tmp_path):
    """A copy of one Monday up to 10:00: collateral, three flows, two trades and a compression.

    AAA and BBB hold 5,000,000 EUR each, and CCC a bond of 1,000,000 against a need of 900,000.
    """
    source, now, bond, seqs = _monday
    folder = shutil.copytree(source, tmp_path / "ledger")
    with Ledger(folder) as ledger:
        house = House(ledger)
        house.now, house._ids = now, iter(range(1000, 10**6))
        head = ledger.checkpoint()
        yield SimpleNamespace(
            ledger=ledger, house=house, folder=folder, bond=bond, head=head, **seqs
        )
