"""A payment's id in the 35 characters that ISO 20022 allows, and back again without a ledger."""

import re
from collections.abc import Iterable

from novate.errors import InputError

_SLOTS = {
    "initial": "IN",
    "post_initial": "PI",
    "first_intraday": "FI",
    "additional_specific": "AS",
    "second_intraday": "SI",
    "remittance": "RE",
    "exceptional": "X",
    "morning": "MO",
    "london": "LO",
    "new_york": "NY",
    "intraday": "ID",
}
_APART = {"": "", "npv-debit": "-D", "npv-credit": "-C"}
_PAYMENT = re.compile(
    r"(\d{4})-(\d\d)-(\d\d)/([a-z_]+?)(?:_(\d+))?/([A-Z0-9]{3})/([a-z]{1,12})/([A-Z]{3})"
    r"(?:/(npv-debit|npv-credit))?"
)
_REFERENCE = re.compile(
    rf"(\d{{4}})(\d\d)(\d\d)-({'|'.join(_SLOTS.values())})(\d*)-([A-Z0-9]{{3}})-([A-Z]{{1,12}})"
    r"-([A-Z]{3})(-[DC])?"
)


def reference_of(payment: str) -> str:
    """`2025-06-03/initial/AAA/house/EUR` travels as `20250603-IN-AAA-HOUSE-EUR`."""
    found = _PAYMENT.fullmatch(payment)
    if found and found[4] in _SLOTS:
        year, month, day, slot, number, member, group, currency, apart = found.groups("")
        parts = year + month + day, _SLOTS[slot] + number, member, group.upper(), currency
        if len(reference := "-".join(parts) + _APART[apart]) <= 35:
            return reference
    raise InputError(f"the payment {payment} has no ISO 20022 reference")


def payment_in(texts: Iterable[str]) -> str | None:
    """The payment that the first fitting text names, by its reference or by its id."""
    for text in texts:
        if _PAYMENT.fullmatch(text):
            return text
        if found := _REFERENCE.fullmatch(text.upper()):
            year, month, day, code, number, member, group, currency, mark = found.groups("")
            slot = next(name for name in _SLOTS if _SLOTS[name] == code)
            apart = next(name for name in _APART if _APART[name] == mark)
            slot += f"_{number}" if number else ""
            parts = f"{year}-{month}-{day}", slot, member, group.lower(), currency, apart
            return "/".join(filter(None, parts))
    return None


def payments_in(texts: Iterable[str]) -> list[str]:
    """Every payment that these texts name, each once."""
    return list(dict.fromkeys(filter(None, (payment_in([text]) for text in texts))))


def references_within(narrative: str) -> list[str]:
    """Those in free text, which a bank may have cut up with marks such as `?21` or `>21`."""
    text = re.sub(r"[?>][0-9]{2}", "", narrative)
    found = (*_REFERENCE.finditer(text.upper()), *_PAYMENT.finditer(text))
    return [each[0] for each in found]


def currency_of(payment: str) -> str:
    _day, _slot, _member, _group, currency, *_apart = payment.split("/")
    return currency
