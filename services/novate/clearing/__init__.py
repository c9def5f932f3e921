"""The rules, by subject: (book, command) -> events. Nothing here does I/O or reads a clock.

Importing the package imports every subject, which registers its rules with `engine`.
"""

from importlib import import_module
from pkgutil import iter_modules

for _subject in iter_modules(__path__):
    import_module(f"{__name__}.{_subject.name}")
