"""The ranges of the settings for meshes and pictures, and the error for too much to draw."""

from numbers import Integral

from nlsys.support.errors import NlsysError, SettingError

VIEWS = ("auto", "xy", "xz", "yz")
SIDES = range(3, 257)
SIZES = range(200, 10_001)


class TooLargeError(NlsysError):
    """A mesh or picture would take more memory or time than is reasonable."""


def whole_number(flag: str, value: object, allowed: range) -> int:
    """Return a setting as a plain integer, or refuse it."""
    if not isinstance(value, Integral) or int(value) not in allowed:
        raise SettingError(
            f"{flag} must be a whole number from {allowed[0]} to {allowed[-1]:,}, not {value!r}"
        )
    return int(value)
