"""What every Kafka client of Novate shares: its settings, the topics, reading and writing."""
