"""An SBS account holds single names. An index reaches it by no road (CDS 3.3(b)(iii))."""

import pytest

from floor import AAA, ACME, BBB
from fund_story import M, default

SBS = "FFF/sbs/FUND"


@pytest.fixture
def floor(floor):
    floor.funded(SBS)
    return floor


def test_it_trades_a_single_name_but_no_index_or_option_on_one(floor):
    assert floor.trade(SBS, AAA, M).code == "segregation"
    assert floor.trade(AAA, SBS, M, cycle="daily").code == "segregation"
    assert floor.trade(SBS, AAA, M, floor.swaption()).code == "segregation"
    floor.deal(SBS, AAA, M, floor.single())
    assert floor.open_trades(SBS) == [(ACME, M)]


def test_no_index_is_moved_into_it(floor):
    floor.deal(client := floor.funded("AAA/client/FUND"), BBB, M)
    assert floor.refused("transfer_trades", from_=client, to=SBS) == "segregation"
    assert floor.refused("request_port", from_=client, to=SBS) == "segregation"
    floor.deal(BBB, AAA, M)
    papers = {"evidence": "a notice", "indemnity": "a deed", "trades": floor.ids(BBB)[:1]}
    assert floor.refused("transfer_on_client_default", from_=BBB, to=SBS, **papers) == "segregation"
    assert floor.open_trades(SBS) == []


def test_a_default_brings_it_no_index(floor):
    floor.deal(client := floor.funded("AAA/client/FUND"), BBB, M)
    floor.do("appoint_backup", account=client, backup=SBS)
    default(floor)
    assert floor.refused("port_from_defaulter", from_=client, to=SBS) == "segregation"
    floor.do("open_default_account", name="ONE", accounts=[client])
    hedge = {"account": "AAA/dma/ONE", "product": floor.open_trades(BBB)[0][0], "notional": -M}
    assert floor.refused("hedge_default", counterparty=SBS, **hedge) == "segregation"
    assert floor.open_trades(SBS) == []
