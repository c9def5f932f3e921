"""What each field means, and an example of each command. All of this is private.

The text is data that is read only when somebody asks for it, so no decoder pays for it. From here
it reaches `novate describe`, the reference, the schemas, OpenAPI and the console.

`meanings/` has a file for each module of `novate_events`, and `stories/` the examples.
"""
