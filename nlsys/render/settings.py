"""The ranges of the settings for meshes and pictures, and the error for too much to draw."""

from nlsys.support.errors import NlsysError

VIEWS = ("auto", "xy", "xz", "yz")
SIDES = 3, 256
SIZES = 200, 10_000


class TooLargeError(NlsysError):
    """A mesh or picture would take more memory or time than is reasonable."""
