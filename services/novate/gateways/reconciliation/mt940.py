"""Statements in SWIFT's MT940, and in MT950, which is the same without narratives.

The library `mt-940` reads each field. The fields are put together here, since its reader of whole
files passes over what it does not know, and cannot name a line.
"""

import re
from collections.abc import Iterator
from datetime import date
from typing import Any, NamedTuple

import mt940

from novate.errors import InputError
from novate.gateways.formats.markup import MAX_XML_BYTES
from novate.gateways.formats.omissions import Omissions, quoted
from novate.gateways.formats.options import Options
from novate.gateways.formats.sources import require_at_most
from novate.gateways.iso20022.entries import Entry
from novate.gateways.iso20022.references import references_within
from novate.gateways.reconciliation.statement import Balance, Statement, statement_of

_TAG = re.compile(r":(\d\d[A-Z]?|NS):", re.IGNORECASE)
_ENVELOPE = re.compile(r"-?\}?\s*(?:\{[1-5S]:.*?)?(?:\{4:|$)|:9[45]0:$|\$$")
_LABELS = ("20", "21", "25", "28", "13", "NS")
_AVAILABLE = ("64", "65")


class _Field(NamedTuple):
    place: str
    tag: str
    lines: list[str]

    def fault(self, cause: str) -> InputError:
        return InputError(f"{self.place}, field {self.tag}: {cause}")


def mt940_statements(name: str, text: str, options: Options) -> Iterator[Statement]:
    require_at_most(name, len(text), MAX_XML_BYTES, "a statement")
    omissions = Omissions(name)
    statements: list[list[_Field]] = []
    for field in _fields(name, text, omissions):
        if field.tag == "20":
            statements.append([])
        elif not statements:
            raise field.fault("stands before the first statement, which starts with :20:")
        statements[-1].append(field)
    for fields in statements:
        yield _statement(fields, omissions)
    omissions.tell(options.warn)


def _fields(name: str, text: str, omissions: Omissions) -> list[_Field]:
    fields: list[_Field] = []
    is_open = False
    for number, written in enumerate(re.split(r"\r\n|\r|\n", text), 1):
        line = written.strip("\x01\x03").rstrip()
        if line and (envelope := _ENVELOPE.match(line)):
            line, is_open = line[envelope.end() :], False
        if tag := _TAG.match(line.lstrip()):
            value = line.lstrip()[tag.end() :]
            fields.append(_Field(f"{name}, line {number}", tag[1].upper(), [value]))
            is_open = tag[1][:2].upper() in ("61", "86", "25", "NS")
        elif line and is_open:
            fields[-1].lines.append(line)
        elif line:
            omissions.add("as outside any field", f"line {number} {quoted(line)}")
    return fields


def _statement(fields: list[_Field], omissions: Omissions) -> Statement:
    balances: dict[str, Balance] = {}
    entries: list[Entry] = []
    for field in fields:
        kind, is_within = field.tag[:2], list(balances) == ["60"]
        if kind in ("60", "62"):
            if list(balances) != (["60"] if kind == "62" else []):
                raise field.fault("a statement has one opening balance, and then one closing")
            [found] = _parsed(field, "C250602EUR1250,50").values()
            currency = found.amount.currency.upper()
            balances[kind] = Balance(currency, found.amount.amount, _day(found.date))
        elif kind == "61":
            if not is_within:
                raise field.fault("an entry stands between the opening and the closing balance")
            entries.append(_entry(field, balances["60"].currency))
        elif kind == "86" and entries and is_within:
            named = references_within("".join(field.lines))
            entries[-1] = entries[-1]._replace(references=(*named, *entries[-1].references))
        elif kind in _AVAILABLE:
            omissions.add("as a balance that is not the booked one", f"field {field.tag}")
        elif kind not in (*_LABELS, "86"):
            raise field.fault("is not a field of MT940")
    if "62" not in balances:
        raise fields[-1].fault("the statement ends here, without its closing balance")
    return statement_of(
        fields[0].place,
        name=fields[0].lines[0].strip(),
        account=next((each.lines[0].strip() for each in fields if each.tag[:2] == "25"), ""),
        opening=balances["60"],
        closing=balances["62"],
        entries=entries,
    )


def _entry(field: _Field, currency: str) -> Entry:
    example = "2506020602C1250,50NTRFNONREF"
    found = _parsed(field, example)
    # Without the code that ends the amount, the library would read 1250.50 as 1250.
    if not found["id"]:
        raise field.fault(f"{quoted(field.lines[0])} is not like {example}")
    if (found["funds_code"] or currency[2]).upper() != currency[2]:
        raise field.fault(f"its funds code {found['funds_code']} is not that of {currency}")
    own = ((found[name] or "").strip() for name in ("customer_reference", "bank_reference"))
    named = references_within("".join(field.lines))
    return Entry(
        place=field.place,
        currency=currency,
        amount=found["amount"].amount,
        day=_day(found.get("entry_date") or found["date"]),
        references=(*named, *(each for each in own if each not in ("", "NONREF"))),
        returned=found["status"].upper().startswith("R"),
    )


def _parsed(field: _Field, example: str) -> dict[str, Any]:
    tag, value = mt940.tags.TAG_BY_ID[int(field.tag[:2])], "\n".join(field.lines).strip()
    context = mt940.models.Transactions(options=mt940.Options.all())
    try:
        if found := tag.re.fullmatch(value):
            parts = found.groupdict()
            if field.tag == "61":  # Some banks give interest a value date of 30 February.
                parts = mt940.processors.date_fixup_pre_processor(context, tag, parts)
            return dict(tag(context, parts))
    except (ValueError, ArithmeticError):
        pass
    raise field.fault(f"{quoted(value)} is not like {example}")


def _day(found: date) -> date:
    return date(found.year, found.month, found.day)
