"""Cash that is owed, from its booking to its settlement.

Gross obligations, margin calls, interest and fees; the slots that net them; and the payments.
"""
