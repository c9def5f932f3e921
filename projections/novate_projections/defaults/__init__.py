"""Views of the default fund, and of a default from the missed payment to the waterfall."""
