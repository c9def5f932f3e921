import io
import json
import subprocess
import sys
import zipfile

import openpyxl
import pytest

from novate.gateways.formats.sources import MAX_FILE_BYTES, MAX_MEMBERS
from terminal import novate

COMMANDS = [
    {"type": "admit_member", "id": "m1", "member": "DDD", "name": "Délta", "kind": "ccm"},
    {"type": "set_threshold", "id": "t1", "account": "DDD/house", "amount": "1.23"},
]
LINES = "".join(json.dumps(command, ensure_ascii=False) + "\n" for command in COMMANDS)


def zipped(files):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        for name, content in files.items():
            # A fixed date: these bytes name tests, which all of pytest's workers must agree on.
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return data.getvalue()


SAVED = {
    "comments": f"# Members\n\n  \n{LINES}",
    "mark": LINES.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16": LINES.encode("utf-16"),
    "list": json.dumps(COMMANDS, indent=2),
    "wrapped": json.dumps({"commands": COMMANDS}),
    "indented objects": "\n".join(json.dumps(command, indent=2) for command in COMMANDS),
    "zip": zipped(
        {
            "b.csv": "type,id,account,amount\nset_threshold,t1,DDD/house,1.23",
            "a.json": json.dumps(COMMANDS[0]),
            "__MACOSX/._a.json": b"\0\5",
        }
    ),
}


@pytest.mark.parametrize("way", SAVED)
def test_each_form_gives_the_same_commands(read, way):
    assert read(SAVED[way]) == read(LINES)
    assert [command.id for command in read(LINES)] == ["m1", "t1"]


def test_a_json_number_keeps_every_digit(read):
    text = '[{"type":"set_threshold","account":"AAA/house","amount":999999999999999.99}]'
    assert str(read(text)[0].amount) == "999999999999999.99"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LINES.replace('"1.23"', '"1,23"'), "line 2, amount: not a decimal number"),
        (LINES.replace('"1.23"', "NaN"), "line 2, amount"),
        (LINES[:-3], "line 2: not valid JSON"),
        (LINES + "17\n", "line 3: a command is a JSON object"),
        (json.dumps(COMMANDS, indent=1).replace("amount", "amout"), "line 9, amout: is not a"),
        (json.dumps(COMMANDS)[:-1], "ends before its list does"),
        ('[{"type":"advance_clock","id":"a","id":"b"}]', "'id': is given twice"),
        ("[" * 100_000, "nested more than 32 deep"),
        (
            '{"type":"set_parameters","id":"p","values":{"a":' + "[" * 40 + "]" * 40 + "}}",
            "32 deep",
        ),
        (LINES.replace("Délta", "x" * 300_000), "line 1: a command is at most"),
        (b"%PDF-1.7", "is a PDF"),
        (bytes(range(256)), "not a text file"),
        ("Dear all,\nplease book this.\n", "neither JSON nor XML"),
        (zipped({"a.jsonl": LINES})[:-30], "the archive is damaged"),
        (zipped({"a.jsonl": LINES, "b.jsonl": "{"}), "b.jsonl, line 1"),
        (zipped({"inner.zip": zipped({"a.jsonl": LINES})}), "inside an archive"),
        (zipped({str(n): "" for n in range(MAX_MEMBERS + 1)}), "at most 1000 files"),
    ],
    ids=lambda value: ascii(value[:25]),
)
def test_a_malformed_file_is_refused(refusal, text, message):
    assert message in refusal(text)


def test_sizes_are_refused_before_anything_is_read(refusal, saved):
    with open(saved(""), "wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    assert "at most 512 MiB" in refusal(saved("", "other").with_name("flows.csv"))

    data = bytearray(zipped({"a.jsonl": LINES}))
    size = data.index(b"PK\x01\x02") + 24
    data[size : size + 4] = (2**31).to_bytes(4, "little")
    assert "content is at most 256 MiB" in refusal(bytes(data))

    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = book.active["XFD1048576"] = "type"
    book.save(file)
    assert "at most 10,000,000 cells" in refusal(file.getvalue())


def test_clean_lines_from_standard_input_load_no_other_reader():
    tables = "novate.gateways.formats.tables"
    heavy = "lxml", "python_calamine", "charset_normalizer", "QuantLib", tables
    script = "import novate, sys; commands = novate.read_commands('-'); "
    script += f"print(len(commands), {set(heavy)} & set(sys.modules))"
    done = subprocess.run([sys.executable, "-c", script], input=LINES.encode(), capture_output=True)
    assert done.stdout.strip() == b"2 set()"


def test_submit_writes_nothing_of_a_malformed_file(house, saved):
    submit = house.ledger, "submit", "--set", "at=2025-06-02T08:00+02:00"
    code, _, err = novate(*submit, saved(LINES + "{"))
    assert (code, house.rows("members", member="DDD")) == (2, [])
    assert "flows.csv, line 3" in err
    assert novate(*submit, saved(LINES))[0] == 0
    assert house.row("members", member="DDD")["name"] == "Délta"
