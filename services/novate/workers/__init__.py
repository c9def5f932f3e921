"""Workers fold the `events` topic, a partition at a time, and publish the rows."""
