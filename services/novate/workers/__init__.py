"""Workers fold the `events` topic, a partition at a time, and publish the rows.

They run the projections on Faust for a Kafka ledger, and never load the rules.
"""
