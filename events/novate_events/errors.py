"""What can go wrong outside a rule. A command that a rule refuses is an answer, not an error."""


class NovateError(Exception):
    """The base of Novate's errors. The message says where, what and what to do."""

    code = "error"


class InputError(NovateError):
    """A file, a command or a question is malformed or cannot be answered. Nothing was done."""

    code = "bad_input"


class UnavailableError(NovateError):
    """The ledger cannot be reached or written just now. Sending the same again is safe."""

    code = "unavailable"


class DamagedError(NovateError):
    """The journal, or something derived from it, is not what was written."""

    code = "damaged"

    def __init__(self, seq: int, cause: str) -> None:
        super().__init__(f"event {seq}: {cause}")
        self.seq = seq


class LostHistoryError(NovateError):
    """A topic lacks events that it should hold, or a position is not of this ledger."""

    code = "damaged"
