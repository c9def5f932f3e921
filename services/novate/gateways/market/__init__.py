"""Market and reference data as their publishers lay them out: bonds, rates, credit indices."""
