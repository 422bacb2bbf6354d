"""Tests that values are finite and within their bounds, once for a whole run of arithmetic.

A sum, difference or product is not finite if an operand is not, so only the last of a chain needs a
test. If the test fails, the code stores the values that went into the run. `driver/faults.py` then
repeats the arithmetic, to find the first operation that went wrong and show its operands.
"""

import functools
import math
import operator
from collections.abc import Sequence

from nlsys.compiler.lowering.module import Module
from nlsys.language.diagnostics import Span
from nlsys.language.functions import Bounds
from nlsys.native import ir
from nlsys.native.places import Place
from nlsys.runtime import status
from nlsys.runtime.driver.program import REPEATED, Check, Operand, Step
from nlsys.support.symbols import Form

# A longer run would keep its inputs in registers for longer than they are needed.
_MOST_STEPS = 24


class Checks:
    def __init__(self, module: Module, state: Place, form: Form | None) -> None:
        self._module, self._state, self._form = module, state, form
        self.constants: dict[ir.Value, float] = {}
        """The values that were loaded from the table of constants."""
        self._steps: list[tuple[Span, str, Sequence[ir.Value], ir.Value | None, Bounds | None]] = []
        self._untested: dict[ir.Value, None] = {}
        self._violations: list[ir.Value] = []

    def known(self, value: ir.Value) -> float | None:
        return self.constants.get(value) if value.literal is None else value.literal

    def finite(self, span: Span, name: str, operands: Sequence[ir.Value], result: ir.Value) -> None:
        """Demand that an operation's result be finite."""
        if name in REPEATED:
            # A divisor that is infinite gives 0, so it still needs its own test.
            for each in operands[: 1 if name in ("/", "unit") else 2]:
                self._untested.pop(each, None)
        self._untested[result] = None
        self._steps.append((span, name, operands, result, None))

    def within(self, span: Span, what: str, value: ir.Value, bounds: Bounds) -> None:
        function = value.function
        holds = function.compare("ge", value, bounds.low)
        if bounds.high < math.inf:
            holds &= function.compare("le", value, bounds.high)
        if bounds.whole:
            holds &= function.compare("eq", value, function.unary("floor", value))
        self.forbid(~holds)
        self._steps.append((span, what, [value], None, bounds))

    def forbid(self, violation: ir.Value) -> None:
        self._violations.append(violation)

    def failure(self) -> ir.Value | None:
        """Return whether any demand so far is not met, and start anew."""
        tests, function = self._violations, self._state.function
        if self._untested:
            # The difference of a value and itself is NaN unless the value is finite.
            zero = functools.reduce(operator.add, (each - each for each in self._untested))
            tests.append(function.compare("ne", zero, 0))
        self.discard()
        return functools.reduce(operator.or_, tests) if tests else None

    def discard(self) -> None:
        self._untested, self._violations, self._steps = {}, [], []

    def flush_if_long(self) -> None:
        if len(self._steps) >= _MOST_STEPS:
            self.flush()

    def flush(self) -> None:
        """Write the test. This must precede any jump, and any use of a value with an effect."""
        steps, function = self._steps, self._state.function
        if (failure := self.failure()) is None:
            return
        stored, repeated = dict[ir.Value, int](), dict[ir.Value, int]()

        def operand(value: ir.Value) -> Operand:
            if value in repeated:
                return Operand("step", repeated[value])
            if (known := self.known(value)) is not None:
                return Operand("constant", known)
            return Operand("stored", stored.setdefault(value, len(stored)))

        described = []
        for number, (span, name, operands, result, bounds) in enumerate(steps):
            given = tuple(map(operand, operands))
            if result and name in REPEATED:
                repeated[result] = number
            described.append(Step(span, name, given, operand(result) if result else None, bounds))
        with function.only_if(failure, is_rare=True):
            if stored:
                room = self._state.field("fault_operands").item(0, tuple[(float,) * len(stored)])  # type: ignore[misc]
                room.store(tuple(stored))
            self.name(*described, stored=len(stored))
            function.raise_(status.FAULT)

    def name(self, *steps: Step, stored: int = 0) -> None:
        """Say what is to blame for a fault that is raised next."""
        self._state.field("fault.check").store(len(self._module.checks))
        self._module.checks.append(Check(steps, stored, self._form))
