"""Members' reports: declarations over the views, their formats, and publishing them on time.

A new report is an entry in one of the TOML files here.
"""
