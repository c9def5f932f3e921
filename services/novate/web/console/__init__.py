"""The read-only console: pages rendered on the server, each as of one event."""
