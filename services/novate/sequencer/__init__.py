"""The one writer of a ledger: it decides in memory, commits durably, and only then answers.

`core` and `decisions` run the rules. The other modules bring them commands, in this process or
over Kafka, and keep their state between runs.
"""
