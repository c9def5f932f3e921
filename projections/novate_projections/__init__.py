"""Pure folds from events to rows. They never price, read a clock or consult a rulebook."""

from novate_projections.fold import Projection, Row, Rows

__all__ = ["Projection", "Row", "Rows"]
