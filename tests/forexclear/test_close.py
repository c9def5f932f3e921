"""A close values a currency's forwards together, and records what it would have for each alone."""

import math

import pytest

from forex_terms import deal, market, ndf, ndo, open_market
from novate.clearing.forexclear import forwards
from novate.clearing.reference.models import Model


@pytest.mark.parametrize("compact", [False, True])
def test_forwards_valued_alone_give_the_journal_of_those_valued_together(fcm, monkeypatch, compact):
    fcm.do("set_parameters", values={"compact_close": compact})
    open_market(fcm, rate="0.04")
    market(fcm, "85", "INR", points=[{"date": "2025-09-04", "points": "0.6"}])
    contracts = [
        ndf("1330"),
        ndf("1412.5", "2025-07-08", "2025-07-10"),
        ndf("85", "2025-06-03", "2025-06-05", "INR"),  # Its fixing never comes.
        ndf("84", currency="INR"),
        ndf("86", "2025-10-14", "2025-10-16", "INR"),
        ndf("30", currency="TWD"),  # There is no curve for it.
        ndo(),
    ]
    for contract in contracts:
        assert deal(fcm.at("09:00"), notional=1_000_000, contract=contract).outcome == "accepted"
    sizes, together = [], forwards._forwards_together

    def counted(book, currency, products):
        found = together(book, currency, products)
        sizes.append(len(found))
        return found

    monkeypatch.setattr(forwards, "_forwards_together", counted)
    values = [value for (value,) in fcm.at("23:59").table("products", "value")]
    assert (sorted(sizes), values.count(None)) == ([2, 3], 1)
    first = (1 - 1330 / 1400) * math.exp(-0.04 * 10 / 365)
    assert float(max(filter(None, values))) == pytest.approx(first, abs=1e-12)
    market(fcm.at("2025-06-03 09:00"), "85.2", "INR")
    flags = {flag for (flag,) in fcm.at("23:59").table("products", "flag")}
    assert {"missing_fixing", "stale_price"} < flags
    monkeypatch.setattr(forwards.ForexModel, "closing", Model.closing)
    assert fcm.ledger.verify_decisions() == []
