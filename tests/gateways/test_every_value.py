"""The rule for every reader: change any value in a sample, and the result changes or says why not.

The samples are the project's own, with made-up figures.
"""

import csv
import io
import json
import random
import re
from pathlib import Path

import pytest
from lxml import etree

from gateways.workbooks import KINDS
from novate import InputError, read_commands

SAMPLES = Path(__file__).parent / "samples"
OUTSTANDING = {"outstanding": "1000000000"}
TABLES = {
    "flows.csv": {},
    "reference_rates.csv": {},
    "short_term_rate.csv": {},
    "data_api.csv": {},
    "eligible_assets.csv": {"defaults": OUTSTANDING},
    "gilts.csv": {},
    "treasuries.csv": {"defaults": OUTSTANDING | {"observed": "2025-06-13"}},
}
OTHERWISE = {
    "EUR": "USD", "USD": "EUR", "CRDT": "DBIT", "DBIT": "CRDT", "BOOK": "PDNG", "false": "true",
    "ACSC": "RJCT", "fee": "coupon", "variation_margin": "fee", "N/A": "0.58", "CD1": "CD2",
    "CD4": "CD2", "AT01": "AT03", "AT03": "AT01", "IG2": "IG3", "IG6": "IG2", "IRDE": "IRFR",
    "pacs.010.001.03": "pacs.009.001.08", "OPBD": "OPAV", "CLBD": "CLAV", "ITBD": "ITAV",
}  # fmt: skip
UNDER_NO_RULE = {
    # Only a government is known by its country, and by nothing else.
    "IRBE", "Federal Republic of Germany",
    # The price at the end of the day comes before the one to sell at.
    "100.20",
}  # fmt: skip
LABELS = ("MsgId", "CreDtTm", "Id")


def changed(value, draw):
    """Other values of the same kind. The year in a gilt's name only repeats its redemption date."""
    if value in OTHERWISE:
        return [OTHERWISE[value]]
    digits = [m.start() for m in re.finditer(r"\d", re.sub(r"Gilt \d+", "", value))]
    if not digits:
        return [f"X{value[1:]}", f"{value[:-1]}X"][value.startswith("MARKET") :]
    places = {digits[-1], draw.choice(digits)}
    return [
        f"{value[:n]}{(int(value[n]) + draw.randint(1, 8)) % 10}{value[n + 1 :]}" for n in places
    ]


def outcome(read, path, **options):
    said = []
    try:
        return read(path, warn=said.append, **options), said
    except InputError as error:
        return None, [str(error)]


def as_csv(rows):
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return text.getvalue()


def require_each_cell_to_count(read, saved, sample, write=as_csv, **options):
    rows, draw = list(csv.reader(sample.read_text("utf-8").splitlines())), random.Random(1)
    before = outcome(read, saved(write(rows)), **options)
    assert before[0]
    left_out = " ".join(said for said in before[1] if "left out" in said)
    header = next(row for row in rows if all(row))
    for number, row in enumerate(rows, 1):
        if row[1:] == header[1:] or re.search(rf"row {number}\b", left_out):
            continue
        for column, value in enumerate(row):
            if not value or value in UNDER_NO_RULE or f'"{header[column]}"' in left_out:
                continue
            for row[column] in changed(value, draw):
                after = outcome(read, saved(write(rows)), **options)
                assert after != before, f"{value} became {row[column]}"
            row[column] = value


def require_each_element_to_count(read, saved, sample, labels=LABELS):
    root, draw = etree.parse(sample).getroot(), random.Random(1)

    def result():
        return outcome(read, saved(etree.tostring(root), "bank.xml"))

    before = result()
    assert before[0] and not before[1]
    for element in root.iter():
        value = (element.text or "").strip()
        is_sign_of_nothing = value == "CRDT" and element.getprevious().text == "0.00"
        if value and etree.QName(element).localname not in labels and not is_sign_of_nothing:
            for element.text in changed(value, draw):
                assert result() != before, f"line {element.sourceline}: {element.text}"
            element.text = value
        if element.get("Ccy"):
            element.set("Ccy", "USD")
            assert result() != before, f"line {element.sourceline}: USD"
            element.set("Ccy", "EUR")


@pytest.mark.parametrize("name", TABLES)
def test_each_cell_of_a_table(saved, name):
    require_each_cell_to_count(read_commands, saved, SAMPLES / "tables" / name, **TABLES[name])


@pytest.mark.parametrize("kind", KINDS)
def test_each_cell_of_a_workbook(saved, kind):
    require_each_cell_to_count(read_commands, saved, SAMPLES / "tables/flows.csv", KINDS[kind])


def test_each_value_of_json(saved):
    text = (SAMPLES / "tables/flows.jsonl").read_text()
    before = outcome(read_commands, saved(text))
    assert before == outcome(read_commands, SAMPLES / "tables/flows.csv")
    for value in (value for line in text.splitlines() for value in json.loads(line).values()):
        for other in changed(value, random.Random(1)):
            assert outcome(read_commands, saved(text.replace(value, other, 1))) != before


@pytest.mark.parametrize("name", ["pacs.002", "camt.054"])
def test_each_element_of_a_confirmation(saved, name):
    # A payment settles when it is confirmed, whichever day the bank gives it.
    sample = SAMPLES / f"banks/{name}.xml"
    require_each_element_to_count(read_commands, saved, sample, (*LABELS, "Dt"))


@pytest.mark.parametrize("name", ["camt.052", "camt.053"])
def test_each_element_of_a_statement(day, saved, name):
    day.pay()
    # An earlier date only widens the period, in which the books have nothing more.
    # A reversal has its own sign, which is all that a balance needs.
    sample = SAMPLES / f"banks/{name}.xml"
    require_each_element_to_count(day.ledger.reconcile, saved, sample, (*LABELS, "Dt", "RvslInd"))
    with pytest.raises(InputError, match="it opens on 2025-06-03, after it closes on 2025-06-02"):
        day.ledger.reconcile(saved(sample.read_text().replace("06-02</Dt>", "06-03</Dt>", 1)))


def test_each_figure_and_sign_of_an_mt940(day, saved):
    day.pay()
    text, draw = (SAMPLES / "banks/mt940.sta").read_text(), random.Random(1)
    before = outcome(day.ledger.reconcile, saved(text))
    values = list(re.finditer(r"\d+,\d+|EUR|(?<=\d)[CD](?=\d)|(?<=62F:)C|\d{8}(?=-)", text))
    assert (before[0].matched, before[0].breaks, len(values)) == (3, [], 13)
    for found in values:
        for other in {"C": "D", "D": "C"}.get(found[0]) or changed(found[0], draw):
            after = saved(text[: found.start()] + other + text[found.end() :])
            assert outcome(day.ledger.reconcile, after) != before, f"{found[0]} became {other}"


def test_each_cell_of_a_custodians_holdings(house, saved):
    require_each_cell_to_count(house.ledger.reconcile, saved, SAMPLES / "banks/holdings.csv")
