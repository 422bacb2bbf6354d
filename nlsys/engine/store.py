"""The growing string: a ring of records in one array of 8-byte words.

A record is known by the index of its first word. Its two header words are read as four 32-bit
numbers: the next record, the previous one, the form, and flags. The module's values follow, and
then the turtle's frame, if the module can be rewritten and the program asks about the turtle.
Record 0 stands before the first module and after the last. A freed record waits in a list for
its form, so rewriting a module touches nothing else in the string.
"""

import numpy as np
from numpy.typing import NDArray

from nlsys.engine.bytecode import WIDTH, Program
from nlsys.neuron.string import String
from nlsys.support.jit import kernel, prefetch, unsigned

HEADER = 2
NEXT, PREVIOUS, FORM, FLAGS = range(4)
# MOVED: the frames after this record are out of date. GROWING: it could still be rewritten.
MOVED, GROWING = 1, 2

_AHEAD = 24

Words = NDArray[np.float64]
Links = NDArray[np.uint32]


def string_in(words: Words, used: int, live: Links, program: Program) -> String:
    """Return the finished string, whose records lie within the first `used` words."""
    links = words.view(np.uint32)
    links[2 * live.astype(np.int64) + FLAGS] = GROWING
    # Pages that are never written cost nothing, so a bound saves a pass over the string.
    codes, values = np.empty(used // HEADER, np.uint16), np.empty(used)
    growing = np.empty(len(live), np.int64)
    length, size = _flatten(words, links, program.layout, codes, values, growing)
    codes.resize(length, refcheck=False)
    values.resize(size, refcheck=False)
    return String(program.forms, codes, values, program.labels, growing)


@kernel
def _flatten(
    words: Words,
    links: Links,
    layout: Links,
    codes: NDArray[np.uint16],
    values: Words,
    growing: NDArray[np.int64],
) -> tuple[int, int]:
    length = size = cones = 0
    record = links[NEXT]
    while record:
        # A step writes its records in the order of the string, so those beside this one belong to
        # the branches that come next. Without the hint, a large neuron keeps waiting on memory.
        prefetch(words, record + _AHEAD)
        form = links[2 * record + FORM]
        codes[unsigned(length)] = form
        at, stop = record + HEADER, size + layout[form, WIDTH]
        while size < stop:
            values[unsigned(size)] = words[unsigned(at)]
            at, size = at + 1, size + 1
        if links[2 * record + FLAGS] == GROWING:
            growing[cones] = length
            cones += 1
        length += 1
        record = links[2 * record + NEXT]
    return length, size
