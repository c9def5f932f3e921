"""Where the records are kept: one protocol, with SQLite and Kafka behind it.

The hash chain belongs here too. Nothing here knows the rules or the views.
"""
