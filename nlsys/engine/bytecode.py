"""The instructions of the virtual machine, and a compiled program.

Code is a flat array: each opcode is followed by its operands, which are register numbers, code
addresses or counts. Every register holds one finite number. A boolean is 0 or 1, a choice is the
index of its name, and a vector takes three registers. Constants are registers that nothing writes.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nlsys.language.diagnostics import Span
from nlsys.language.primitives import Bounds
from nlsys.support.symbols import Form

(
    # Values. The first operand receives the result.
    MOVE,  # to, from
    COPY,  # to, from, count
    ADD,  # to, a, b
    SUBTRACT,
    MULTIPLY,
    DIVIDE,
    LESS,
    AT_MOST,
    EQUAL,
    UNEQUAL,
    UNIFORM,
    NORMAL,
    DRAW,  # to, a, b, which
    MATH,  # to, a, b, c, which
    CHECK,  # value, low, high, whether it must be whole
    # Control.
    JUMP,  # address
    JUMP_IF,  # address, value
    JUMP_UNLESS,
    CLEAR,  # first, count
    FORCE,  # address, mark: run a let, unless its mark shows that it has run
    RESUME,  # mark, which holds the address to go back to
    REPEAT,  # address past the loop, count
    AGAIN,  # address of the loop's body
    CALL,  # address, first to save, count to save, first argument, count, arguments...
    TAIL_CALL,  # likewise, but it saves nothing and does not come back
    RETURN,
    # Choosing an arrow.
    WEIGH,  # address of the successor, weight
    PICK,  # address if no weight was offered, address of the plain arrow's successor or 0
    # Rewriting.
    LOAD,  # to, count: the module's arguments, and its frame if it has one
    BEGIN,  # take the module out of the string
    EMIT,  # form, arguments...
    SPROUT,  # likewise, for a module that can be rewritten in turn
    END,  # close the string behind the successor, and take the next module
    KEEP,  # leave the module as it is, for the next step
    PARK,  # leave the module as it is, for good
    NEXT,
    # The turtle, in programs that ask about it.
    QUERY,  # to (three), frame, which
    TOWARD,  # to (three), x, y, z
    ABOUT,  # to (three), x, y, z, angle
    TURN,  # yaw, pitch, roll
    ADVANCE,  # distance
    PUSH,
    POP,
    SHIFT,  # the module's frame, whether it moved the turtle: note if what follows has moved
) = range(44)

# Where every program starts to take its next module, and where its axiom starts.
NEXT_ADDRESS, AXIOM_ADDRESS = 0, 1

# The first registers. The turtle is a position and a quaternion.
STEP, TIME, DT, TURTLE = range(4)
FRAME = 7
FIXED_REGISTERS = TURTLE + FRAME

# The columns of `Program.layout`.
WIDTH, SIZE, ENTRY, PROBE, ROLE = range(5)

QUERIES = ("position", "heading", "left", "up")


class Site(NamedTuple):
    """What is needed to explain an instruction that fails."""

    span: Span
    name: str
    """A primitive, the words for a value with bounds, or the symbol whose weights are summed."""
    operands: list[int]
    form: Form | None
    """What is being rewritten, if not the axiom."""
    arguments: int
    """The register of its first argument."""
    bounds: Bounds | None = None


@dataclass(frozen=True, eq=False)
class Program:
    code: NDArray[np.uint32]
    registers: NDArray[np.float64]
    """Their values at the start."""
    forms: tuple[Form, ...]
    labels: tuple[str, ...]
    layout: NDArray[np.uint32]
    """For each form: the count of its values, the words of its record, the address of its rule,
    that of the probe which asks whether the rule could still apply, and its role for the turtle."""
    probes: int
    """The address from which on all code belongs to probes."""
    most_weights: int
    sites: dict[int, Site]
    """By address."""
    routines: dict[int, Span]
    """The head of each rule, and the axiom, by the address at which their code starts."""
