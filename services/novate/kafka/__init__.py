"""What every Kafka client of Novate shares: its settings, the topics, reading and writing.

It knows nothing of journals, sequencers or workers. Each of those keeps its Kafka side in its own
package, built on this one.
"""
