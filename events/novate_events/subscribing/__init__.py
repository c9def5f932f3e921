"""`subscribe`, in `api`, and what stands behind it for a folder, a topic and a consumer group.

The modules here are private. Only `topic` and `group` need aiokafka.
"""
