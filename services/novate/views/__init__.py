"""Answering questions from the projections, as of any moment.

Here are moments, filters, and keeping the stored rows up with the journal. What each view holds
is declared in `novate_projections`.
"""
