"""Files and messages from outside, turned into commands, and the reverse."""
