"""What the ledger's services add to `novate_events.kafka`: the topics, writing, and the election.

It knows nothing of journals, sequencers or workers. Each of those keeps its Kafka side in its own
package, built on this one.
"""
