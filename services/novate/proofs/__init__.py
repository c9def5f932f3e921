"""Signed checkpoints and short proofs, in the formats of transparency logs.

`merkle` is RFC 6962's arithmetic, `notes` signs, `formats` reads and writes the documents, and
`checking` needs only those three. `tree` caches a journal's hashes, from which `issuing` works.
"""
