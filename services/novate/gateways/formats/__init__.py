"""From bytes to text, tables, XML, numbers and dates. Nothing here knows what a command is."""
