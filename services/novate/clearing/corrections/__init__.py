"""Putting mistakes right with new events, and the second operator who must agree.

These rules may undo what any other shared subject has done, so they come last.
"""
