"""Swaps and FRAs from LCH's ClearLink samples and CME's."""

import copy
from datetime import date
from decimal import Decimal as D

import pytest
from lxml import etree

from novate import InputError
from novate.gateways.holidays import usual_holidays
from novate.risk.rate_plans import plan_of
from story import House
from terminal import novate


@pytest.fixture
def samples(shared):
    folder = shared / "data/fpml"
    return sorted([*folder.glob("lch_clearlink/*requestClearing*"), *folder.glob("cme/*")])


@pytest.fixture
def sample(samples):
    return lambda name: next(path for path in samples if name in path.name).read_text()


def found(element, path):
    return element.findall(".//{*}" + path.replace("/", "/{*}"))


def test_every_sample_is_a_trade_of_its_first_notional_with_no_term_left_over(samples, read):
    ids = []
    for path in samples:
        [trade], root = read(path), etree.parse(path)
        first = (
            found(root, "notionalStepSchedule/initialValue") or found(root, "notional/amount")
        )[0]
        assert trade.notional == D(first.text).quantize(D("0.01")), path
        assert trade.contract.other_terms == {}, path
        ids += [trade.id] * ("ClearLink" in path.name)
    assert (len(samples), len(set(ids))) == (40, 32)


def test_the_schedules_are_those_that_cme_worked_out(samples, read):
    compared = 0
    for path in (each for each in samples if each.name.startswith("IRS")):
        contract, streams = read(path)[0].contract, found(etree.parse(path), "swapStream")
        for leg, stream in zip((contract.pays, contract.receives), streams, strict=True):
            periods = plan_of(leg.canonical(), usual_holidays()).periods
            for name, days in (
                ("adjustedPaymentDate", periods.payments),
                ("adjustedStartDate", periods.starts),
                ("adjustedEndDate", periods.ends),
            ):
                # London's holiday of 4 May 2020 was moved after CME had confirmed this trade.
                theirs = [e.text.replace("2020-05-05", "2020-05-04") for e in found(stream, name)]
                assert [str(date.fromordinal(day)) for day in days] == theirs, (path, name)
                compared += len(theirs)
    assert compared > 100


@pytest.mark.parametrize("name", ["TESTTRADE030", "TESTTRADE027", "FRATRADE001", "INFTRADE00002"])
def test_changing_any_term_changes_the_trade(sample, read, name):
    """But for labels, pointers and what the other terms imply."""
    idle = (
        "productType",
        "calculationPeriodDatesReference",
        "dateRelativeTo",
        "paymentDatesReference",
    )
    others = {"D": "W", "M": "Y", "Y": "M", "T": "Y", "NONE": "FOLLOWING", "false": "true"}
    root = etree.fromstring(sample(name).encode())
    [original], unnoticed = read(etree.tostring(root)), set()
    product = (found(root, "swap") or found(root, "fra"))[0]
    for leaf in product.iter(etree.Element):
        if len(leaf) or not leaf.text or etree.QName(leaf).localname in idle:
            continue
        before = leaf.text
        is_figure = before[-1].isdigit() and not before[0].isalpha()
        last = str(int(before[-1]) % 8 + 1) if is_figure else "X"
        leaf.text = others.get(before, before[:-1] + last)
        try:
            if read(etree.tostring(copy.deepcopy(root))) == [original]:
                unnoticed.add(etree.QName(leaf.getparent()).localname)
        except InputError:
            pass
        leaf.text = before
    # No offset is none in any unit, and an overnight rate is compounded whenever it resets.
    harmless = {"fixingDates", "fixingDateOffset", "fxFixingDate", "dateAdjustments"}
    overnight = {"resetDatesAdjustments", "businessCenters"} if "030" in name else {}
    assert unnoticed <= {*harmless, *overnight}


def test_a_fee_is_the_upfront_and_a_non_deliverable_swap_settles_in_dollars(sample, read):
    [basis], [won], [real] = (read(sample(n)) for n in ("TESTTRADE030", "TESTTRADE027", "ex07"))
    assert (basis.buyer, basis.upfront) == ("party:CS2SCM", -1_000_000)
    assert (won.contract.settlement.currency, won.contract.settlement.source) == (
        "USD",
        "KRW.KFTC18/KRW02",
    )
    # One day before the end is two before the payment, which is a day late.
    assert (real.buyer, real.seller, real.contract.settlement.lag) == (
        "party:999-123",
        "party:CME",
        2,
    )


def test_a_term_that_the_model_lacks_is_kept_and_said(sample, read, warnings):
    cap = "<capRateSchedule><initialValue>0.05</initialValue></capRateSchedule>"
    end = "</floatingRateCalculation>"
    [trade] = read(sample("requestClearingSample").replace(end, cap + end))
    path = "swapStream[2]/calculationPeriodAmount/calculation/floatingRateCalculation"
    assert trade.contract.other_terms == {
        f"{path}/capRateSchedule/initialValue": "0.05",
        "amounts are for a notional of": "1000000.00",
    }
    assert "capRateSchedule/initialValue stay in other_terms" in warnings[0]


def test_steps_and_stubs(sample, read):
    step = "<step><stepDate>2024-08-23</stepDate><stepValue>400000</stepValue></step>"
    rates = "".join(
        "<floatingRate><floatingRateIndex>USD-LIBOR-BBA</floatingRateIndex><indexTenor>"
        f"<periodMultiplier>{n}</periodMultiplier><period>M</period></indexTenor></floatingRate>"
        for n in (1, 3)
    )
    stub = f"<stubCalculationPeriodAmount><initialStub>{rates}</initialStub>"
    head, _, tail = sample("requestClearingSample").rpartition("</swapStream>")
    text = f"{head}{stub}</stubCalculationPeriodAmount></swapStream>{tail}"
    contract = read(text.replace("<currency>", f"{step}<currency>"))[0].contract
    assert [(c.date, c.value) for c in contract.pays.notionals] == [(date(2024, 8, 23), D("0.4"))]
    assert (contract.receives.first_stub, contract.other_terms) == (("1M", "3M"), {})


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("Sample", "<currency>USD", "<currency>EUR", "a swap of two currencies"),
        ("Sample", "<initialValue>1000000", "<initialValue>0", "must be above zero"),
        (
            "Sample",
            'payerPartyReference href="party2"',
            'payerPartyReference href="x"',
            "its payer",
        ),
        ("Sample", "<periodMultiplier>1<", "<periodMultiplier>1.5<", "not a whole number"),
        ("Sample", "2029-08-23", "2009-08-23", "terminationDate: must follow start"),
        ("SOFR_Submission", 'TransTyp="0"', 'TransTyp="1"', "changes an existing trade"),
        ("ex09", "NEW_TRADE", "FULL_NETTING", "changes an existing trade"),
    ],
)
def test_a_faulty_message_is_refused_with_its_line(sample, refusal, name, old, new, cause):
    message = refusal(sample(name).replace(old, new, 1))
    assert cause in message and ", line " in message


def test_a_package_stays_whole_and_names_its_venue(shared, read, refusal):
    path = shared / "data/fpml/clearing_5-11/msg-ex50-request-clearing-trade-package.xml"
    [package] = read(path)
    assert [(each.notional, bool(each.venue)) for each in package.trades] == [(3 * 10**9, True)] * 2
    assert "holds 2 trades, not 3" in refusal(path.read_text().replace("<size>2", "<size>3"))


def test_the_clearlink_samples_clear_on_their_trade_date(samples, tmp_path):
    with House.open(tmp_path / "ledger", "2019-12-02 10:00", "fcm") as house:
        currencies = "AUD CAD COP CZK DKK HKD HUF INR KRW MXN NOK NZD SEK SGD"
        house.do("set_prices", fx=dict.fromkeys(currencies.split(), "100"))
        for alias, account in (("CS2SCM", "AAA/house"), ("CS1SCM", "BBB/house")):
            house.do("set_alias", alias=alias, account=account)
            house.lodge(account, "10_000_000_000")
        at, outcomes = f"at={house.now.isoformat()}", {}
        for path in (each for each in samples if "TRADE" in each.name):
            answer = novate(house.ledger, "submit", path, "--set", at, "--format", "json").json
            outcomes[path.stem[-3:]] = answer.get("message")
        assert [why for why in outcomes.values() if why] == []
        assert len(house.rows("trades", account="AAA/house")) == 31
        house.ledger.verify()
