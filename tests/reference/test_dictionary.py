"""Every field has its meaning and unit, every command a true example, and each door shows them."""

import json
import re
import shlex
import subprocess
import sys
import tomllib
from importlib import import_module
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator
from msgspec import inspect

from novate import Ledger, schemas
from novate.entries import entries, rows, shell_line
from novate.gateways.commands.words import typed_command
from novate.web import openapi
from novate_events import COMMANDS, EVENTS, dictionary
from novate_events.dictionary.examples import examples, stories
from novate_events.dictionary.fields import described_types, fields_of, meaning_of, types_in
from novate_events.parsing import to_command
from novate_events.products import RegisterProduct
from terminal import novate
from tools import reference

FOLDER = Path(dictionary.__file__).parent
NUMBERS = (inspect.DecimalType, inspect.IntType, inspect.FloatType)
TABLES = {file.stem: tomllib.loads(file.read_text()) for file in FOLDER.glob("meanings/*.toml")}


def fields_where(is_amiss):
    return [
        f"{kind.__module__}.{kind.__name__}.{field.encode_name}"
        for kind in described_types()
        for field in fields_of(kind)
        if is_amiss(field, meaning_of(kind, field.encode_name))
    ]


def test_every_field_has_a_meaning():
    assert {*COMMANDS.values(), *EVENTS.values()} < set(described_types())
    silent = fields_where(lambda field, meaning: not meaning.text.endswith("."))
    assert silent == [], f"write a sentence on each in {FOLDER}/meanings"


def test_a_field_has_a_unit_if_it_holds_numbers_and_only_then():
    def is_amiss(field, meaning):
        return bool(meaning.unit) != any(isinstance(each, NUMBERS) for each in types_in(field.type))

    assert fields_where(is_amiss) == []


def test_no_required_field_is_said_to_be_left_out():
    """As it would be, if an event borrowed its command's words on a default."""
    assert fields_where(lambda field, meaning: field.required and "Left out" in meaning.text) == []


def test_a_unit_names_only_fields_that_its_type_has():
    for kind in described_types():
        for field in fields_of(kind):
            named = re.findall(r"in `(\w+)`$", meaning_of(kind, field.encode_name).unit)
            assert set(named) <= set(kind.__struct_encode_fields__), (kind, field.name)


def test_nothing_is_written_on_what_does_not_exist():
    units = set()
    for module, tables in TABLES.items():
        for name, table in tables.items():
            kind = getattr(import_module(f"novate_events.{module}"), name)
            assert table.keys() - {"like"} <= set(kind.__struct_encode_fields__), name
            assert table.get("like", name) in tables, name
            units |= {each[1] for each in table.values() if isinstance(each, list)}
    assert units == tomllib.loads((FOLDER / "common.toml").read_text())["units"].keys()


def test_no_two_types_share_a_name():
    assert len(entries()) == len(described_types())


def test_every_command_has_an_example():
    assert sorted(COMMANDS.keys() - examples().keys()) == [], f"add each to {FOLDER}/stories"


@pytest.mark.parametrize(
    "story", list(stories()), ids=lambda story: f"{story.rulebook}-{story.name}"
)
def test_a_ledger_accepts_every_example(story, tmp_path):
    """The ids of incidents and deliveries count events, so they move when a rule yields more."""
    with Ledger.create(tmp_path / "ledger", rulebook=story.rulebook, clock="manual") as ledger:
        for command in story.commands:
            actor = "second" if command["type"] == "approve_proposal" else "operator"
            answers = ledger.submit([command], actor=actor)
            assert not answers.repeated, command
            assert (answers[0].outcome, answers[0].message) == ("accepted", None), command


def test_each_example_is_the_same_command_when_it_is_typed_in_a_shell():
    for name, example in examples().items():
        _, _, kind, *words = shlex.split(shell_line(example))
        given = {field: example.command[field] for field in ("id", "at")}
        assert typed_command(kind, words, "UTC", **given) == to_command(example.command), name


@pytest.mark.parametrize("name", ["register_security", "tender"])
def test_an_example_can_be_tried_from_the_command_line(name, tmp_path):
    ledger, file = tmp_path / "ledger", tmp_path / "commands.jsonl"
    [rulebook] = re.findall(r"under the (\w+) rulebook", novate(ledger, "describe", name).out)
    novate(ledger, "init", "--rulebook", rulebook, "--clock", "manual")
    for part in ("--setup", "--example"):
        file.write_text(novate(ledger, "describe", name, part).out)
        assert novate(ledger, "submit", file).code == 0
    assert json.loads(file.read_text())["type"] == name


def test_describe_says_what_a_newcomer_gets_wrong(tmp_path):
    def said(name):
        return " ".join(novate(tmp_path, "describe", name).out.split())

    assert "issuer=DE" in said("register_security")
    assert "family=cds_index" in said("register_product")
    assert "group=house" in said("set_settlement_account")
    assert "A CDS or a swaption needs it" in said("register_product")
    assert re.search(r"spread \(.*0\.01 is 1%.* price \(.*per 100", said("set-quote"))
    assert "novate describe Parameters" in said("set_parameters")
    assert "scenario_count (whole number; by default 500)" in said("parameters")


def test_describe_lists_every_command_and_event_and_explains_each(tmp_path):
    listed = re.findall(r"^  (\w+)", novate(tmp_path, "describe").out, re.M)
    assert sorted(listed) == sorted([*COMMANDS, *EVENTS])
    for name, kind in entries().items():
        shown = re.findall(r"^  (\w+)  \(", novate(tmp_path, "describe", name).out, re.M)
        assert sorted(shown) == sorted(kind.__struct_encode_fields__), name


def test_describe_explains_a_view_too(tmp_path):
    about, columns = novate(tmp_path, "describe", "alerts").out.split("Columns")
    assert "A member that has failed to pay" in about
    assert sorted(columns.split()) == ["member", "payment", "seq", "since", "unpaid"]


@pytest.mark.parametrize(
    ("words", "advice"),
    [
        (["neting"], "did you mean netting?"),
        (["netting", "--example"], "only commands have examples"),
        (["lodge_colateral"], "did you mean lodge_collateral?"),
        (["zzz"], "`novate describe` lists them"),
        (["debited", "--example"], "only commands have examples"),
        (["--setup"], "needs the name of a command"),
    ],
)
def test_describe_says_what_it_cannot(words, advice, tmp_path):
    run = novate(tmp_path, "describe", *words)
    assert (run.code, run.out) == (2, "")
    assert advice in run.err


@pytest.mark.parametrize("document", [openapi.document, schemas.asyncapi])
def test_the_api_documents_have_the_same_words(document):
    components = document()["components"]["schemas"]
    for kind in (*COMMANDS.values(), *EVENTS.values()):
        schema = components.get(f"{kind.__module__}.{kind.__name__}") or components[kind.__name__]
        for name in kind.__struct_encode_fields__:
            assert schema["properties"][name]["description"] == str(meaning_of(kind, name))
    assert components["RegisterSecurity"]["properties"]["issuer"]["examples"] == ["DE"]


def test_the_schemas_have_the_same_words_and_examples_that_fit_them():
    commands, events = schemas.commands_schema(), schemas.events_schema()
    coupon = commands["$defs"]["RegisterProduct"]["properties"]["coupon"]
    assert coupon["description"] == str(meaning_of(RegisterProduct, "coupon"))
    for name, schema in (commands["$defs"] | events["$defs"]).items():
        fields = schema["properties"].items()
        assert all("description" in field or "enum" in field for _, field in fields), name
    for name, kind in COMMANDS.items():
        own = {"$defs": commands["$defs"], **commands["$defs"][kind.__name__]}
        assert own["examples"] == [examples()[name].command]
        Draft202012Validator(own).validate(own["examples"][0])


@pytest.mark.parametrize(("page", "kinds"), [("commands.md", COMMANDS), ("events.md", EVENTS)])
def test_the_reference_has_the_same_words_and_its_links_lead_to_one_entry_each(page, kinds):
    text = (reference.FOLDER / page).read_text()
    anchors = [title.lower().replace(" ", "-") for title in re.findall("^### (.*)", text, re.M)]
    assert sorted(set(re.findall(r"\]\(#(.*?)\)", text))) == sorted(anchors)
    for name, kind in kinds.items():
        entry = text.partition(f"\n### {name}\n")[2].partition("\n#")[0]
        assert all(row.meaning.text in entry for row in rows(kind)), name


def test_starting_the_command_line_reads_none_of_it():
    loaded = "import sys, novate.cli; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", loaded], text=True).split()
    assert "novate.cli.describing" in modules
    assert {"novate_events.dictionary", "novate.entries", "click.shell_completion"}.isdisjoint(
        modules
    )
