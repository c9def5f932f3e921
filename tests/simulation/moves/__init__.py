"""What members, banks, markets and operators do: one module for each subject."""

from importlib import import_module

from ..script import Move

SUBJECTS = (
    "reference",
    "market",
    "collateral",
    "payments",
    "trading",
    "corrections",
    "defaults",
    "cdsclear",
    "fcm",
    "swapclear",
    "forexclear",
    "listed",
    "operations",
)


def all_moves():
    modules = (import_module(f"{__name__}.{subject}") for subject in SUBJECTS)
    return [each for module in modules for each in vars(module).values() if isinstance(each, Move)]
