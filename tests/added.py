"""Projections as a ledger's engineers add them: modules in a folder, named in the environment."""

import os
import sys

from novate_projections.catalogue import projections

_MODULE = """\
from decimal import Decimal
from novate_events.payments import ObligationBooked
from novate_projections import Projection, Row
class Fees(Row):
    account: str
    amount: Decimal = Decimal(0)
    {column}
FEES = Projection({arguments})
@FEES.on(ObligationBooked)
def booked(rows, event):
    if event.kind == "fee" and {only}:
        row = rows.edit(event.account) or rows.put(event.account, Fees(event.account))
        row.amount += {amount}
"""


class Added:
    def __init__(self, folder, monkeypatch):
        self.folder, self._patch, self._modules = folder, monkeypatch, set()
        monkeypatch.syspath_prepend(folder)
        monkeypatch.setenv("PYTHONPATH", str(folder), prepend=os.pathsep)
        monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
        monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def write(self, module, options="", name="fees", column="", only="True", amount="event.amount"):
        """A module that adds up each account's fees, on its line 13."""
        arguments = f"{name!r}, Fees, {options}"
        text = _MODULE.format(arguments=arguments, column=column, only=only, amount=amount)
        (self.folder / f"{module}.py").write_text(text)
        self._modules.add(module)

    def load(self, *modules):
        self._patch.setenv("NOVATE_PROJECTIONS", ",".join(modules))
        self.close()

    def close(self):
        for module in self._modules:
            sys.modules.pop(module, None)
        sys.path_importer_cache.pop(str(self.folder), None)
        projections.cache_clear()
