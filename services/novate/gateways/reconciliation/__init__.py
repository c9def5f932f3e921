"""Holding a bank's or a custodian's record against the books, and listing the breaks."""
