"""Files and messages from outside, turned into commands, and the reverse.

`files` is the way in: it tells what a file is and picks its reader. `formats` and `commands` serve
every reader. `dtcc`, `fpml`, `iso20022` and `market` each know one family of outside layouts, and
`reconciliation` holds outside records against the books.
"""
