"""The stored ledgers' commands, spliced into each other's days at random.

No model predicts the answers. What must hold is that no rule breaks, that the journal verifies,
and that a book recovered from it decides as the live one did.
"""

import random
import re
from collections import defaultdict
from datetime import timedelta

import pytest

from novate import Ledger
from novate_events.parsing import MalformedCommandError, to_command

ACCOUNT = re.compile(r"[A-Z]{3}/(house|client|swaps|futures|sbs|dma)[\w/]*")
VIEWS = {
    "payment": "netting",
    "instruction": "instructions",
    "submission": "submissions",
    "product": "products",
    "trade": "trades",
}


def bound(command, ledger, chance):
    """The command, with most of its names changed to some that this ledger knows."""
    for field, value in command.items():
        column = "account" if ACCOUNT.fullmatch(str(value)) else field
        view = "accounts" if column == "account" else VIEWS.get(field)
        rows = ledger.show(view).rows if view and chance.random() < 0.8 else ()
        yield field, chance.choice(rows)[column] if rows else value


@pytest.mark.parametrize(
    "seed", [*range(16), *(pytest.param(n, marks=pytest.mark.chaos) for n in range(16, 200))]
)
def test_no_order_of_commands_breaks_a_rule(stories, seed, tmp_path):
    chance, by_type = random.Random(seed), defaultdict(list)
    rulebook, story = chance.choice(stories)
    for command in (command for _, commands in stories for command in commands):
        by_type[command["type"]].append(command)
    with Ledger.create(tmp_path, rulebook=rulebook, clock="manual") as ledger:
        answers = ledger.submit(story[: chance.randint(len(story) // 2, len(story))])
    with Ledger(tmp_path) as ledger:
        now = ledger.moment().at
        for number in range(120):
            now += timedelta(minutes=chance.choice([0, 0, 0, 0, 10, 45, 200, 500]))
            command = chance.choice(by_type[chance.choice(sorted(by_type))])
            fields = dict(bound(command, ledger, chance), id=f"spliced{number}", at=now.isoformat())
            try:
                answers += ledger.submit([to_command(fields)])
            except MalformedCommandError:
                continue
        assert [answer for answer in answers if answer.code == "internal_error"] == []
        assert sum(answer.outcome == "accepted" for answer in answers[-100:]) > 5
        ledger.rebuild()
        ledger.verify()
        assert ledger.verify_decisions() == []
