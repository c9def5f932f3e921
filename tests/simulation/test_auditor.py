"""The auditor is independent, and each of its checks can fail."""

import ast
from copy import deepcopy
from dataclasses import replace
from decimal import Decimal
from pathlib import Path

import pytest

from .auditor import Auditor
from .books import Books
from .runs import simulate

HERE = Path(__file__).parent


def test_the_auditor_imports_nothing_from_novate():
    files = [*(HERE / "auditor").glob("*.py"), HERE / "books.py", HERE / "script.py"]
    for file in files:
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                assert "novate" not in ast.unparse(node), file


@pytest.fixture(scope="module")
def entries():
    return simulate(2).entries


def one_more(field):
    return lambda event: event | {field: str(Decimal(event[field]) + 1)}


def anothers(event):
    return event | {"account": "CCC/house" if event["account"] != "CCC/house" else "DDD/house"}


def as_rounding(event):
    first, second = deepcopy(event["postings"])
    return event | {"postings": [first, second | {"book": "rounding"}]}


FORGERIES = [
    ({"type": "debited", "kind": "variation_margin"}, anothers, "variation does not follow"),
    ({"type": "debited", "kind": "coupon"}, anothers, "wrong coupon"),
    ({"type": "credited", "kind": "upfront"}, one_more("amount"), "house is not flat"),
    ({"type": "debited", "kind": "upfront"}, as_rounding, "rounding is unbounded"),
    ({"type": "payment_instructed"}, one_more("net"), "payment is not its parts"),
    ({"type": "collateral_lodged"}, one_more("amount"), "collateral moved for no reason"),
    ({"type": "rejected"}, lambda event: event | {"code": "internal_error"}, "internal error"),
]


@pytest.mark.slow
def test_it_finds_one_falsified_event_among_thousands(entries):
    for wanted, forge, finding in FORGERIES:
        auditor = Auditor(Books())
        target = next(e for entry in entries for e in entry.events if wanted.items() <= e.items())
        for entry in entries:
            events = [forge(event) if event is target else event for event in entry.events]
            auditor.audit(replace(entry, events=events))
            if any(each.kind.startswith(finding) for each in auditor.findings):
                break
        else:
            pytest.fail(f"no finding of the kind {finding!r} after {forge(target)}")
