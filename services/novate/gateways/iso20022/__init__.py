"""ISO 20022: payment instructions out, and statuses, notifications and statements in."""
