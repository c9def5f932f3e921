"""Who may send which command, and which commands wait for a second operator."""

import tomllib
from collections.abc import Mapping
from functools import cache
from importlib.resources import files

from novate_events.authority import SetControls
from novate_events.base import Command, type_name
from novate_events.collateral import LodgeCollateral

_FEEDS = ("bank", "venue", "market_data")


@cache
def duties() -> Mapping[str, frozenset[str]]:
    """The lists of `duties.toml`."""
    text = files(__package__).joinpath("duties.toml").read_text(encoding="utf-8")
    return {name: frozenset(names) for name, names in tomllib.loads(text).items()}


@cache
def commands_of(role: str) -> frozenset[str]:
    """What a role sends on its own authority. A `link` carries the files of all three feeds."""
    if role == "link":
        return frozenset().union(*map(commands_of, _FEEDS))
    return duties()[role] if role in (*_FEEDS, "member") else frozenset()


def needs_approval(actor: str, command: Command) -> bool:
    """Under dual control. An actor is `ROLE:NAME`, and one with no known role is an operator."""
    name, (role, has_role, _) = type_name(type(command)), actor.partition(":")
    if name in duties()["alone"] or (has_role and name in commands_of(role)):
        return False
    if isinstance(command, LodgeCollateral):
        # A notice moves nothing until it is confirmed, but a debit takes the member's money.
        return command.funding == "debit"
    return not (isinstance(command, SetControls) and command.dual)


def operator_named(actor: str) -> str | None:
    """The person behind an actor, the same at every door; none for a member or a feed."""
    role, has_role, _ = actor.partition(":")
    if has_role and role in (*_FEEDS, "link", "member", "client", "auditor"):
        return None
    return actor.removeprefix("operator:").casefold()
