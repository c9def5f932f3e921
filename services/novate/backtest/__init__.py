"""Margin against the losses that followed it, on a history of prices or on the journal."""
