"""What a file gives twice, or in a place where no reader looks, is never passed over."""

import copy
import random
import re
from datetime import date

import pytest
from lxml import etree

from gateways.test_every_term import MESSAGES, NO_TERMS, name_of, others
from gateways.test_every_value import LABELS, SAMPLES, outcome
from novate import InputError, read_commands

CDS = (SAMPLES / "fpml/single_name.xml").read_text()
TRADE = re.search("<trade>.*</trade>", CDS, re.DOTALL)[0]
ONE, TWO, THREE = (TRADE.replace("single_name-1", name) for name in "123")
PACKAGE = f"<tradePackage>{ONE}{TWO}</tradePackage>"
# A party and a trade may have several names.
MAY_REPEAT = {*NO_TERMS, *LABELS, "header", "GrpHdr", "partyId", "tradeId"}
HEADER, FEE = "type,id,account,kind,currency,amount", "book_cash_flow,f,AAA/house,fee,EUR,5"


def unnoticed_twins(read, saved, sample):
    """The elements after which a copy with other values makes no difference."""
    root, draw, unnoticed = etree.parse(sample).getroot(), random.Random(1), set()
    before = outcome(read, saved(etree.tostring(root)))
    for element in list(root.iterdescendants()):
        twin = copy.deepcopy(element)
        for part in twin.iter():
            if value := (part.text or "").strip():
                part.text = others(value, draw)[0]
            if party := {"a": "b", "b": "a"}.get(part.get("href")):
                part.set("href", party)
        if etree.tostring(twin, method="c14n") != etree.tostring(element, method="c14n"):
            element.addnext(twin)
            if outcome(read, saved(etree.tostring(root))) == before:
                unnoticed.add(name_of(element))
            element.getparent().remove(twin)
    return unnoticed - MAY_REPEAT


@pytest.mark.parametrize(
    "sample",
    [*MESSAGES, SAMPLES / "banks/pacs.002.xml", SAMPLES / "banks/camt.054.xml"],
    ids=lambda path: path.stem,
)
def test_each_element_of_a_message(saved, sample):
    assert unnoticed_twins(read_commands, saved, sample) == set()


def test_each_element_of_a_statement(day, saved):
    assert unnoticed_twins(day.ledger.reconcile, saved, SAMPLES / "banks/camt.053.xml") == set()


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (TRADE, PACKAGE + THREE, "stands apart"),
        (TRADE, f"{ONE}<extension>{TWO}</extension>", "stands apart"),
        (TRADE, f"<tradePackage>{ONE}</tradePackage>", "tradePackage: a package holds two"),
        (TRADE, PACKAGE * 2, "tradePackage: is given twice"),
        ("</trade>", '</trade><party id="a"><partyId>ZED</partyId></party>', "has the id 'a'"),
        ("215000.50", "215<b/>000.50", "b: text follows it"),
        ("<trade>", "<isCancellation>true</isCancellation><trade>", "a cancellation"),
        ("<trade>", "<terminatingEvent>Netting</terminatingEvent><trade>", "an existing trade"),
    ],
    ids=lambda text: text[-20:],
)
def test_a_message_is_not_read_in_part(refusal, old, new, cause):
    assert cause in refusal(CDS.replace(old, new))


def test_what_stands_beside_a_trade_is_named(read, warnings):
    assert len(read(CDS.replace("</trade>", "</trade><allocation>half</allocation>"))) == 1
    assert "allocation stands beside the trade" in warnings[0]


def test_a_key_twice_in_a_cell_or_an_option(refusal):
    twice = '{"USD": "1.1", "USD": "1.2"}'
    cell = twice.replace('"', '""')
    assert "row 2, fx: 'USD': is given twice" in refusal(f'type,fx\nset_prices,"{cell}"\n')
    assert "given twice" in refusal("type,id\nset_prices,p\n", defaults={"fx": twice})


def test_a_row_that_was_commented_out_books_nothing_unsaid(read, refusal, warnings):
    assert "row 2, type" in refusal(f"{HEADER}\n#{FEE}\n")
    [fee] = read("id,account,kind,currency,amount\n#7,AAA/house,fee,EUR,5", type="book_cash_flow")
    assert (fee.id, "it is no comment" in warnings[0]) == ("#7", True)


def test_a_column_is_mapped_in_the_place_of_one_that_is_ignored(read):
    fields = dict(zip(HEADER.split(","), FEE.split(","), strict=True), Net="6")
    for text in f"{HEADER},Net\n{FEE},6\n", str(fields).replace("'", '"'):
        assert read(text, columns={"Net": "amount"}, ignore=["amount"])[0].amount == 6


@pytest.mark.parametrize("name", ["tables/flows.csv", "tables/flows.jsonl", "fpml/index.xml"])
def test_days_that_bound_nothing_are_not_taken_in_silence(read, warnings, name):
    assert read(SAMPLES / name, since=date(2030, 1, 1))
    assert "all of it is read" in warnings[0]


def test_reconcile_says_what_it_could_not_recognise(house, saved):
    for text, cause in ("\n", "the file is empty"), ("Papier;Nominal\nX;5\n", "is no camt.052"):
        with pytest.raises(InputError, match=cause):
            house.ledger.reconcile(saved(text))
