"""Commands under Novate's own field names, from JSON, a table or a Python program.

The readers of other people's layouts also end here: `drafts` names and checks what they read.
"""
