"""The names that commands and events use, and how an account's name is read."""

from datetime import datetime
from typing import Annotated, Literal

from msgspec import Meta

HOUSE = "clearing"
"""The clearing house's own stream, and the first word of its accounts."""

BUFFER = "buffer"
UNALLOCATED = "unallocated"
DMA = "dma"
"""The group, and the structure, of a defaulter's default management accounts."""

WORDING: dict[str, str] = {}
"""What each pattern asks for, in words, for error messages."""


def _text(pattern: str, wording: str, example: str = "") -> Meta:
    # `$` alone would let a trailing newline through, and JSON Schema has no `\Z`.
    anchored = f"^(?:{pattern})$(?!\\n)"
    WORDING[anchored] = f"{wording}, such as {example}" if example else wording
    return Meta(pattern=anchored, description=wording)


_WORD = "[A-Za-z0-9][A-Za-z0-9_.-]{0,39}"
_ACCOUNT = f"[A-Z0-9]{{3}}/[a-z]{{1,12}}(?:/{_WORD}){{0,2}}"
_ISIN = "[A-Z]{2}[A-Z0-9]{9}[0-9]"

CommandId = Annotated[
    str, _text(r"[^\x00-\x1f\x7f]{1,160}", "1 to 160 printable characters", "trade-17")
]
Text = Annotated[str, _text(r"[^\x00-\x1f\x7f]{1,200}", "one line of 1 to 200 characters")]
Word = Annotated[str, _text(_WORD, "1 to 40 letters, digits, dots or dashes")]
Kind = Annotated[str, _text("[a-z][a-z0-9_]{0,39}", "a lower-case word with underscores")]
MemberId = Annotated[str, _text("[A-Z0-9]{3}", "three capitals or digits", "AAA")]
AccountId = Annotated[
    str, _text(_ACCOUNT, "an account, as MEMBER/house or MEMBER/GROUP/NAME", "AAA/client/FUND1")
]
Party = Annotated[
    str,
    _text(
        _ACCOUNT + r"|party:[^\x00-\x1f\x7f]{1,200}",
        "an account, or party: and an LEI or alias",
        "AAA/house",
    ),
]
ProductId = Annotated[
    str,
    _text(
        "[A-Za-z0-9][A-Za-z0-9_.:+/ -]{0,99}",
        "1 to 100 letters, digits, spaces or . : + / - _",
        "ITRAXX-EUROPE-S43-5Y",
    ),
]
TradeId = Annotated[str, _text("T[0-9]{1,15}", "a trade id", "T12")]
Country = Annotated[str, _text("[A-Z]{2}", "a country code", "JP")]
Currency = Annotated[str, _text("[A-Z]{3}", "a currency code", "EUR")]
Isin = Annotated[str, _text(_ISIN, "an ISIN", "DE0001102580")]
Asset = Annotated[str, _text(f"[A-Z]{{3}}|{_ISIN}", "a currency code or an ISIN", "EUR")]
Lei = Annotated[str, _text("[A-Z0-9]{18}[0-9]{2}", "an LEI", "NOVATE00000000000034")]
Bic = Annotated[str, _text("[A-Z0-9]{4}[A-Z]{2}[A-Z0-9]{2}(?:[A-Z0-9]{3})?", "a BIC", "AAAAFRP0")]
Period = Annotated[str, _text("[1-9][0-9]{0,4}[DWMY]|1T", "a period, or 1T for the term", "3M")]
Centre = Annotated[str, _text("[A-Z0-9]{4}", "an FpML business centre", "GBLO")]
Instant = Annotated[datetime, Meta(tz=True)]

Method = Literal["bilateral", "triparty", "pledge"]


def member_of(account: str) -> str:
    return account[:3]


def group_of(account: str) -> str:
    """The payment group: the second word of the account's name."""
    return account.split("/", 2)[1]


def is_currency(asset: str) -> bool:
    return len(asset) == 3
