"""An absurd value anywhere in a sample is read or refused, at a place that the file has."""

import csv
import re

import pytest
from lxml import etree

from gateways.test_every_term import MESSAGES, name_of
from gateways.test_every_value import SAMPLES, TABLES, as_csv, outcome
from novate import read_commands


def absurd(value):
    if re.match(r"\d+[-/]\d+[-/]\d+", value):
        return "9999-12-31", "0001-01-01"
    return ("-5", "1.5", "99999999999") if value[0].isdigit() else ("",)


@pytest.mark.parametrize("sample", MESSAGES, ids=lambda path: path.stem)
def test_in_a_trade(saved, sample):
    root, blamed = etree.parse(sample).getroot(), set()
    for element in root.iterdescendants():
        if value := (element.text or "").strip():
            for element.text in absurd(value):
                commands, said = outcome(read_commands, saved(etree.tostring(root)))
                if commands is None:
                    blamed.add(re.search(r"line \d+, (.*?):", said[0])[1])
            element.text = value
    assert blamed
    assert blamed <= set(map(name_of, root.iter()))


@pytest.mark.parametrize(
    "name",
    [*(f"tables/{n}" for n in TABLES), "dtcc/credit.csv", "dtcc/rates.csv", "dtcc/forex.csv"],
)
def test_in_a_table(saved, name):
    sample, refusals = SAMPLES / name, []
    rows = list(csv.reader(sample.read_text("utf-8").splitlines()))
    for row in rows[1:]:
        for column, value in enumerate(row):
            for row[column] in absurd(value) if value else ():
                path = saved(as_csv([rows[0], row] if name.startswith("dtcc") else rows))
                commands, said = outcome(read_commands, path, **TABLES.get(sample.name, {}))
                refusals += said * (commands is None)
            row[column] = value
    assert refusals
    assert all(said.startswith(str(path)) for said in refusals)
