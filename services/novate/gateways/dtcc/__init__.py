"""DTCC's public files of reported trades. Each asset class has a module of its own."""
