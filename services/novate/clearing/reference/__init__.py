"""What the house knows before anything is cleared.

Members and accounts, settings and calendars, securities and products, their prices, and the
interface to the models that value them.
"""
