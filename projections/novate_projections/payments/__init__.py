"""Views of money: the books' balances, gross obligations, netted payments, interest and fees."""
