"""The book, time, and the machinery by which rules are declared and put together.

Nothing here knows a clause. `book` is all that the rules know, `engine` labels and wires their
functions, `extensions` lets shared rules ask services, `close` is the order of a close, and
`incidents` makes each step of the timetable all or nothing.
"""
