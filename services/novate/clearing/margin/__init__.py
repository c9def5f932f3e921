"""What an account must hold, and what it does hold.

Holdings, initial margin, and the cover checks that every other subject asks.
"""
