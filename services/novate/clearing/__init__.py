"""The rules: (book, command) -> events. Nothing here does I/O or reads a clock.

The shared subjects are, from the ground up: `kernel`, `reference`, `margin`, `payments`,
`collateral`, `trading`, `defaults` and `corrections`. The services `cdsclear`, `fcm`, `swapclear`,
`forexclear` and `listed` build on them. `assembly` puts together those of one rulebook.
"""
