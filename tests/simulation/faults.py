"""Timetable steps that break halfway. This is the one place that reaches inside the rules."""

import logging
import random
from contextlib import contextmanager
from unittest.mock import patch

from .script import INJECTED


@contextmanager
def breaking_steps(seed):
    """Now and then a unit of a step fails, before its first event or after any of them."""
    from novate.clearing.kernel import incidents  # The first release has no such module.

    usual = incidents._run

    def broken(book, unit, work):
        # A batch is decided again after a failure, and must then meet the same luck.
        dice = random.Random(f"{seed} {unit}")
        if dice.random() < 0.003:
            raise OSError(INJECTED)
        for event in work:
            yield event
            if book.scratch.unit is unit and dice.random() < 0.01:
                raise OSError(INJECTED)

    logging.disable()  # The sequencer would print the traceback of each.
    try:
        with patch.object(incidents, "_run", lambda b, u, w: usual(b, u, broken(b, u, w))):
            yield
    finally:
        logging.disable(logging.NOTSET)
