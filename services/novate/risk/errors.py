"""How a model refuses its input."""


class ModelError(ValueError):
    """A model cannot give a figure for this input. The message says why."""


def require_between(name: str, value: float, lowest: float, highest: float) -> None:
    """Refuse a value outside its limits, which NaN always is."""
    if not lowest <= value <= highest:
        raise ModelError(f"{name} must be from {lowest:g} to {highest:g}, not {value}")
