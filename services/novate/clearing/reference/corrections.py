"""Saying what a correction changed."""

from msgspec import Struct, structs

from novate_events.corrections import Correctable, Corrected


def differences(
    what: Correctable, subject: str, old: Struct, new: Struct, reason: str | None
) -> Corrected:
    before, after = structs.asdict(old), structs.asdict(new)
    changed = [name for name in before if before[name] != after[name]]
    was, now = (
        "; ".join(f"{name} {each[name]}" for name in changed)[:2000] for each in (before, after)
    )
    return Corrected(what=what, subject=subject, was=was, now=now, reason=reason)
