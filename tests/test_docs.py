"""The manual's examples print what it shows, its links lead somewhere, and its names exist."""

import json
import re
import shlex

import click
import pytest

from novate import Ledger
from novate.cli import command_line
from novate_events import COMMANDS
from novate_events.parsing import to_command
from terminal import novate
from tools import manual, reference

DOCS = manual.ROOT / "docs"
CLAUSES = DOCS / "rulebooks" / "clauses.md"
PAGES = manual.pages()
WITH_EXAMPLES = [page for page in PAGES if manual.has_examples(page.read_text())]
ON_KAFKA = [page for page in WITH_EXAMPLES if manual.needs_broker(page.read_text())]
START = DOCS / "start.md"


def each(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.stem)


def blocks(language):
    pattern = re.compile(rf"^```{language}\n(.*?)^```", re.M | re.S)
    return [block for page in PAGES for block in pattern.findall(page.read_text())]


def links(page):
    found = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text())
    return [((page.parent / file).resolve() if file else page, anchor) for file, anchor in found]


def check(page, folder, broker=None):
    for result in manual.run(page.read_text(), folder, broker):
        assert result.fails_as_told, f"{result.code}\n{result.printed}"
        if not result.prints_as_shown:
            assert result.printed == result.shown, f"if it is right: python -m tools.manual {page}"


@each([page for page in WITH_EXAMPLES if page not in (*ON_KAFKA, START)])
def test_the_examples_run(page, tmp_path):
    check(page, tmp_path)


@each(ON_KAFKA)
def test_the_examples_run_on_kafka(page, broker, tmp_path):
    check(page, tmp_path, broker.address)


def test_the_examples_run_from_the_start_page_and_make_the_sample(tmp_path):
    check(START, tmp_path)
    [typed] = tmp_path.glob("work/*/ledger")
    novate(tmp_path / "sample", "init", "--sample")
    with Ledger(typed) as first, Ledger(tmp_path / "sample") as second:
        assert [each.command for each in first.events()] == [
            each.command for each in second.events()
        ]


@pytest.mark.parametrize(
    ("code", "shown", "holds"),
    [
        ("echo one two", "one ...", True),
        ("seq 4", "1\n...\n4", True),
        ("false  # exits with 1\necho on", "on", True),
        ("echo one", "two", False),
        ("echo one; echo oops >&2", "o...", False),
        ("false | cat\necho on", "on", False),
        ("echo on  # exits with 1", "on", False),
    ],
)
def test_an_example_holds_only_if_it_does_what_its_page_says(code, shown, holds, tmp_path):
    [result] = manual.run(f"```sh\n{code}\n```\n\n```text\n{shown}\n```\n", tmp_path)
    assert (result.fails_as_told and result.prints_as_shown) == holds


def test_the_commands_that_are_not_run_have_real_options():
    lines = [line for block in blocks("console") for line in block.splitlines()]
    typed = [found[1] for line in lines if (found := re.match(r"(?:\w+=\S+ )*novate (.*)", line))]
    assert typed
    for line in typed:
        command, words, context = command_line(), shlex.split(line, comments=True), None
        while isinstance(command, click.Group):
            context = click.Context(command, context, **command.context_settings)
            command = command.commands[words.pop(0)]
        command.make_context(line, words, context)


def test_the_commands_that_are_shown_as_json_are_well_formed():
    lines = [line for block in blocks("json") for line in block.splitlines()]
    shown = [json.loads(line) for line in lines if re.match(r'{"type": "\w+", "id"', line)]
    assert shown
    for command in shown:
        assert to_command(command).id == command["id"]


@each([*PAGES, *sorted(reference.FOLDER.iterdir())])
def test_every_link_leads_somewhere(page):
    for target, anchor in links(page):
        assert target.exists(), target
        if anchor:
            titles = re.findall("^#+ (.*)", target.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]


def test_the_index_lists_every_page():
    index = DOCS / "README.md"
    assert set(DOCS.rglob("*.md")) - {target for target, _ in links(index)} == {index}


def test_the_clause_tables_name_only_commands_that_exist():
    rows = [line.split("|") for line in CLAUSES.read_text().splitlines()]
    named = {name for row in rows if len(row) == 6 for name in re.findall(r"`(\w+_\w+)`", row[3])}
    assert len(named) > 100
    assert named <= COMMANDS.keys()


def test_the_reference_is_what_the_types_give_today():
    written = {file.name: file.read_text() for file in reference.FOLDER.iterdir()}
    assert written == reference.pages(), "run `python -m tools.reference`"
