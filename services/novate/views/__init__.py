"""Answering questions from the projections, as of any moment."""
