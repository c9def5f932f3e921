"""The rule for every reader, for trades: change any term, and the commands or the messages change.

The samples are the project's own, with made-up parties and figures.
"""

import csv
import random

import pytest
from lxml import etree

from gateways.test_every_value import OTHERWISE, SAMPLES, as_csv, changed, outcome
from novate import read_commands

MESSAGES = sorted((SAMPLES / "fpml").glob("*.xml"))
OTHER_WORDS = OTHERWISE | {
    "true": "false", "NONE": "PRECEDING", "MODFOLLOWING": "FOLLOWING", "EUTA": "KRSE",
    "Senior": "SubLowerTier2", "ModModR": "ModR", "Payer": "Receiver", "Physical": "Cash",
    "Business": "Calendar", "M": "Y", "Y": "M", "D": "W", "KRW": "INR", "KRW02": "KRW01",
    "NEWT": "TERM", "I": "N", "MNTH": "YEAR", "YEAR": "MNTH", "EXPI": "MNTH", "FX": "IR",
    # Less than a cent's worth of won is only the rounding of the dollars at the rate.
    "1400000000": "1400000100",
}  # fmt: skip
NO_TERMS = {
    # The message's own labels, which only its reply repeats.
    "messageId", "sentBy",
    # The two amounts tell which way round a rate is.
    "quoteBasis", "strikeQuoteBasis",
}  # fmt: skip


def others(value, draw):
    return [OTHER_WORDS[value]] if value in OTHER_WORDS else changed(value, draw)


def name_of(element):
    return etree.QName(element).localname


def is_idle(element):
    """A count of business days ends on one, so no convention can move it."""
    is_counted = element.getparent().findtext("{*}dayType") == "Business"
    return name_of(element) in NO_TERMS or (
        is_counted and name_of(element) == "businessDayConvention"
    )


@pytest.fixture(params=MESSAGES, ids=lambda path: path.stem)
def message(request, saved):
    """A message's root, and a test of whether it now reads otherwise than it did."""
    root = etree.parse(request.param).getroot()

    def result():
        return outcome(read_commands, saved(etree.tostring(root), "trade.xml"))

    before = result()
    assert before[0] and not before[1]
    return root, lambda: result() != before


def test_each_value_and_party_of_a_message(message):
    (root, has_changed), draw, unnoticed = message, random.Random(1), []
    for element in root.iterdescendants():
        if (value := (element.text or "").strip()) and not is_idle(element):
            for element.text in others(value, draw):
                if not has_changed():
                    unnoticed.append((element.sourceline, name_of(element), element.text))
            element.text = value
        if (party := element.get("href")) in ("a", "b"):
            element.set("href", "a" if party == "b" else "b")
            if not has_changed():
                unnoticed.append((element.sourceline, name_of(element)))
            element.set("href", party)
    assert unnoticed == []


def test_an_element_that_no_reader_knows_anywhere_in_a_trade(message):
    (root, has_changed), unnoticed = message, []
    trade = root.find("{*}trade")
    for holder in [trade, *(each for each in trade[1].iter() if len(each))]:
        extra = etree.SubElement(holder, "leverage")
        extra.text = "2"
        if not has_changed():
            unnoticed.append(name_of(holder))
        holder.remove(extra)
    assert unnoticed == []


@pytest.mark.parametrize("name", ["credit", "rates", "forex"])
def test_each_cell_of_a_dtcc_file(saved, name):
    [header, *rows] = csv.reader((SAMPLES / f"dtcc/{name}.csv").read_text().splitlines())
    draw, unnoticed = random.Random(1), []
    for row in rows:
        before = outcome(read_commands, saved(as_csv([header, row])))
        assert before[0] and not any("left out" in said for said in before[1])
        for column, value in enumerate(row):
            for other in _other_cells(header[column], value, draw):
                row[column] = other
                if outcome(read_commands, saved(as_csv([header, row]))) == before:
                    unnoticed.append((header[column], value, row[column]))
            row[column] = value
    assert unnoticed == []


def _other_cells(heading, value, draw):
    if not value:
        return []
    if heading == "UPI FISN":
        return ["NA/O Call Epn Swt"]
    if heading == "Notional amount-Leg 2":
        # DTCC rounds amounts, so only a gross difference from the rate means anything.
        return [f"2{value}"]
    # The sample's resets tell its legs apart only as a pair.
    return {"DAIL": ["MNTH"]}.get(value) or others(value, draw)
