"""The locals of a routine: all that must outlast a call, as one row of floats.

They begin with its arguments. The rest are what it reads of its module's frame and notes, a mark
and a value for each `let`, and the counts of repeats. Nothing else is alive between two modules of
a successor, so saving the locals is enough to suspend the routine.
"""

from collections.abc import Callable, Hashable
from enum import Enum, auto
from typing import Any

from nlsys.compiler.analysis.layout import width_of
from nlsys.compiler.lowering.module import Module
from nlsys.language.checked import Rule, Variable
from nlsys.native import ir
from nlsys.support.symbols import Form


class Standpoint(Enum):
    """Where a routine finds the arguments and the frame of its module."""

    NOWHERE = auto()  # It has no module: it is the axiom, a rate, or the end of a phase.
    RECORD = auto()  # In the record of the module at hand.
    POINT = auto()  # Likewise, but the frame is that of a point on the cable.
    TURTLE = auto()  # It is called, with its arguments, for a module about to be written.


class Locals:
    def __init__(self, module: Module, rule: Rule, form: Form | None, standpoint: Standpoint):
        self._module, self.rule, self.form, self.standpoint = module, rule, form, standpoint
        self.count = 0
        self.arguments = {each: self.reserve(width_of(each)) for each in rule.arguments if form}
        self.copies: dict[tuple[str, Any], range] = {}
        """What is copied on entry, by the part of the module and the name of the field."""
        self.lazy: dict[Hashable, range] = {}
        self._outlined: dict[Hashable, ir.Function] = {}
        self.unwritten: list[tuple[Hashable, Callable[..., Any], ir.Function]] = []

    def reserve(self, count: int) -> range:
        self.count += count
        return range(self.count - count, self.count)

    def copy_of(self, part: str, name: Any, count: int) -> range:
        if (part, name) not in self.copies:
            self.copies[part, name] = self.reserve(count)
        return self.copies[part, name]

    def of_variable(self, node: Variable) -> range:
        return self.arguments.get(node) or self.copy_of("context", node, width_of(node))

    def outlined(self, key: Hashable, compute: Callable[..., Any]) -> ir.Function:
        """Return the function that works out a lazy value. It takes the state and the locals."""
        if key not in self._outlined:
            function = self._module.new_function("let", "a let", [ir.POINTER, ir.POINTER])
            self._outlined[key] = function
            self.unwritten.append((key, compute, function))
        return self._outlined[key]
