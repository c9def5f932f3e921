"""Every kind of contract. A new one is a subtype of `Terms`, named here."""

from novate_events.forwards import Ndf, Ndo
from novate_events.futures import Future, FutureOption
from novate_events.swaps import Fra, Swap

Contract = Swap | Fra | Ndf | Ndo | Future | FutureOption
