"""The check on the size arguments of the generators."""

from numbers import Integral
from typing import Any

from switchmor.errors import InvalidTypeError, InvalidValueError


def whole_number(value: Any, label: str, least: int, most: int) -> int:
    """Return `value` as an integer between `least` and `most`."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InvalidTypeError(f"{label} must be an integer, not {value!r}.")
    if not least <= int(value) <= most:
        raise InvalidValueError(f"{label} must be between {least} and {most:,}, not {value}.")
    return int(value)
