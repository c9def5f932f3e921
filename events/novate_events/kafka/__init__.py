"""Private. Reaching a ledger on Kafka and reading it: all that a subscriber needs.

It needs aiokafka, so nothing else in `novate_events` imports it before it is used. The ledger's own
services build on it too.
"""
