"""Views that only CDSClear fills: members' end-of-day prices, and the exercise of swaptions."""
