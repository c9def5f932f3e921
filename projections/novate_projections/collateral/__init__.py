"""Views of collateral: what each account holds, and the lodgements and returns under way."""
