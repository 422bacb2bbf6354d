"""The spelling of the built-in terminals and of argument types, shared by grammars and strings."""

from typing import NamedTuple

PUSH = "["
POP = "]"
TURN = "r"
MOVE = "t"
SOMA = "G"
ARBOR = "J''"
JUNCTION = "J'"
SEGMENT = "S'"
SAMPLE = "u'"
SPINE = "s"
END = "λ"

BUILT_IN = (PUSH, POP, TURN, MOVE, SOMA, ARBOR, JUNCTION, SEGMENT, SAMPLE, SPINE, END)

# In the next step, it and the rest of its branch are gone.
CUT = "%"

# Modules that the turtle fills, by the query that each answers, and the one for messages.
POSE_QUERIES = {"?P": "position", "?H": "heading", "?L": "left", "?U": "up"}
MAILBOX = "?E"

# Accents and vowel signs, which belong to a name although `\w` leaves them out.
MARKS = "\u0300-\u036f\u0900-\u0903\u093a-\u094f\u1ab0-\u1aff\u20d0-\u20ff\u3099\u309a"

# SWC's type numbers.
KINDS = {"axon": 2, "basal": 3, "apical": 4}
SOMA_KIND = 1
MAX_KIND = 2**31 - 1

# A mushroom spine of a cortical pyramidal cell, roughly, in µm.
SPINE_LENGTH = 1.5
SPINE_HEAD = 0.3
SPINE_NECK = 0.1

NUMBER = "n"
BOOLEAN = "b"
VECTOR = "v"
CHOICE = "c"


class Form(NamedTuple):
    """A symbol with the types of its arguments, one letter each: `g(3,true)` is ("g", "nb")."""

    name: str
    types: str = ""

    @property
    def width(self) -> int:
        """How many numbers hold the arguments: three for a vector, one for anything else."""
        return len(self.types) + 2 * self.types.count(VECTOR)
