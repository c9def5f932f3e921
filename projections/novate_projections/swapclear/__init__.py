"""Views that SwapClear fills: how swaps register, their fixings, and conversion to new rates."""
