"""What each form of a string means to a kernel that scans it."""

import functools

import numpy as np
from numpy.typing import NDArray

from nlsys.support import symbols
from nlsys.support.symbols import Form

ROLE_OF = {name: role for role, name in enumerate(symbols.TURTLE)}
# The first rows of that table, in its order. A later symbol's role is `ROLE_OF[name]`.
PUSH, POP, TURN, MOVE, SOMA, ARBOR, JUNCTION, SEGMENT, SAMPLE, SPINE, END = range(11)
OTHER = len(ROLE_OF)
# `tag`, and ?P with ?H, ?L and ?U, which have a role only while a string grows.
TAG, POSITION, HEADING, LEFT_AXIS, UP_AXIS = range(OTHER + 1, OTHER + 6)
# The classic notation, whose brackets are those above.
_CLASSIC = {symbol: role for role, symbol in enumerate("Ff+-&^/\\|$!", UP_AXIS + 1)}
DRAW, SKIP, LEFT, RIGHT, DOWN, UP, ROLL, ROLL_BACK, AROUND, LEVEL, THIN = _CLASSIC.values()
COUNT = THIN + 1
CLASSIC_ROLE_OF = _CLASSIC | {symbols.PUSH: PUSH, symbols.POP: POP}


@functools.lru_cache(maxsize=64)
def roles_and_widths(
    forms: tuple[Form, ...], is_classic: bool = False
) -> tuple[NDArray[np.uint8], NDArray[np.uint32]]:
    """Return the role of each form, and how many values its arguments take."""
    table = CLASSIC_ROLE_OF if is_classic else ROLE_OF
    return (
        np.array([table.get(form.name, OTHER) for form in forms], np.uint8),
        np.array([form.width for form in forms], np.uint32),
    )
