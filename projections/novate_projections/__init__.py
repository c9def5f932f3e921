"""Pure folds from events to rows. They never price, read a clock or consult a rulebook.

`fold` says what a projection is, `store` keeps its rows, and `catalogue` lists them all. The views
are in packages named like the subjects and services of the rules.
"""

from novate_projections.fold import FoldError, Projection, Row, Rows
from novate_projections.testing import rows_from

__all__ = ["FoldError", "Projection", "Row", "Rows", "rows_from"]
