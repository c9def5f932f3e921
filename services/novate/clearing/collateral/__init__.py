"""Assets coming into an account and leaving it.

Lodgements, returns and substitutions on their deadlines, and the income of securities held.
"""
