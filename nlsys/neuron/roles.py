"""What each form of a string means to a kernel that scans it."""

import functools

import numpy as np
from numpy.typing import NDArray

from nlsys.support import symbols
from nlsys.support.symbols import Form

# In the order of symbols.BUILT_IN.
PUSH, POP, TURN, MOVE, SOMA, ARBOR, JUNCTION, SEGMENT, SAMPLE, SPINE, END, OTHER = range(12)


@functools.lru_cache(maxsize=64)
def roles_and_widths(forms: tuple[Form, ...]) -> tuple[NDArray[np.uint8], NDArray[np.uint32]]:
    """Return the role of each form, and how many values its arguments take."""
    role_of = {name: role for role, name in enumerate(symbols.BUILT_IN)}
    return (
        np.array([role_of.get(form.name, OTHER) for form in forms], np.uint8),
        np.array([form.width for form in forms], np.uint32),
    )
