"""Pure folds from events to rows. They never price, read a clock or consult a rulebook.

`fold` says what a projection is, `store` keeps its rows, and `catalogue` lists them all. The views
are in packages named like the subjects and services of the rules.
"""

from novate_projections.fold import Projection, Row, Rows

__all__ = ["Projection", "Row", "Rows"]
