"""The read-only console: pages rendered on the server, each as of one event.

A page is a function that gathers its content, and a template of the same name. `site` lists them.
"""
