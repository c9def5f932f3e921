"""Where the records are kept: one protocol, with SQLite and Kafka behind it."""
