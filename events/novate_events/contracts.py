"""Every kind of contract. A new one is a subtype of `Terms`, named here."""

from novate_events.swaps import Fra, Swap

Contract = Swap | Fra
