"""Writes one function of a routine: its calls, branches, lazy values and count of work."""

import functools
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from nlsys.compiler.lowering.checks import Checks
from nlsys.compiler.lowering.locals import Locals
from nlsys.compiler.lowering.module import Module
from nlsys.language.checked import Constant, Expression
from nlsys.native import ir
from nlsys.native.places import Place, variable
from nlsys.runtime.library import RUNTIME
from nlsys.runtime.state import State

# Quarters and whole numbers up to this that are written in the grammar go into the code itself.
_SMALL = 4
# A branch with less work than this is not worth counting.
_LEAST_COUNTED = 16
# A let is written in place only at a shallower depth, which keeps Python's own stack small.
_MOST_INLINED_DEPTH = 30

Values = list[ir.Value]


class Facts(NamedTuple):
    """What holds wherever the code at hand is reached."""

    evaluated: frozenset[Hashable] = frozenset()
    """The lazy values that have been worked out."""
    work: int = 0
    """What has been done but not counted yet."""


class Writer:
    def __init__(self, module: Module, locals: Locals, function: ir.Function, start: ir.Value):
        """`start` is the address of the locals."""
        self.module, self.locals, self.function, self._start = module, locals, function, start
        self.state = Place(function.parameters[0], State, "state")
        self.checks, self.facts = Checks(module, self.state, locals.form), Facts()
        self.bound: dict[Any, Any] = {}
        """The values of a def's arguments, and of what has been hoisted out of a loop."""
        self.axes: dict[tuple[str, bool], Values] = {}
        """Those of the turtle's that have been worked out on the way here."""
        self.depth = 0
        """Of the expression at hand."""

    def call(self, source: Callable[..., Any], *arguments: Any) -> Any:
        """Call a function of the runtime that takes the state, once all operands are checked."""
        self.checks.flush()
        return self.call_unchecked(source, self.state, *arguments)

    def call_unchecked(self, source: Callable[..., Any], *arguments: Any) -> Any:
        return RUNTIME.write_call(self.function, source, *arguments)

    def load(self, path: str) -> Any:
        return self.state.field(path).load()

    def local(self, slot: int) -> Place:
        return Place(self._start, float, f"local{slot}", 8 * slot)

    def load_locals(self, slots: range) -> Values:
        return [self.local(slot).load() for slot in slots]

    @functools.cached_property
    def _constants(self) -> ir.Value:
        with self.function.writing_to(self.function.entry):
            data: ir.Value = self.load("tables.constants.data")
        return data

    def number(self, value: float) -> ir.Value:
        """Load a number from the table of constants."""
        place = Place(
            self._constants, float, f"constant({value:g})", 8 * len(self.module.constants)
        )
        self.module.constants.append(value)
        loaded: ir.Value = place.load()
        self.checks.constants[loaded] = value
        return loaded

    def constant(self, node: Constant) -> ir.Value:
        value = self.module.number_of(node.value)
        if node.literal and abs(value) <= _SMALL and (4 * value).is_integer():
            return self.function.value(value)
        return self.number(value)

    # Work.

    def spend(self, work: int) -> None:
        self.facts = Facts(self.facts.evaluated, self.facts.work + work)
        self.module.check_size(self.function)

    def count_work(self, more: ir.Operand = 0) -> None:
        """Add what has been spent to the state's count."""
        work, self.facts = self.facts.work, Facts(self.facts.evaluated)
        if work or more:
            done = self.state.field("work.done")
            done.store(done.load() + (more + work))

    # Branches.

    def fork(self, test: ir.Value) -> tuple[ir.Block, ir.Block]:
        """End the block, and return where it goes on if a test holds, and where if not."""
        self.checks.flush()
        then, otherwise = self.function.new_block(), self.function.new_block()
        self.function.branch(test, then, otherwise)
        return then, otherwise

    @contextmanager
    def conditionally(self, block: ir.Block, after: ir.Block) -> Iterator[None]:
        """Write code that may be skipped, from one block to another, and go on from there."""
        facts, axes = self.facts, self.axes
        self.function.block, self.facts, self.axes = block, Facts(facts.evaluated), dict(axes)
        yield
        self.checks.flush()
        if self.facts.work >= _LEAST_COUNTED:
            self.count_work()
        self.function.jump(after)
        self.function.block, self.facts, self.axes = after, facts, axes

    def only_if(self, test: ir.Value) -> Any:
        return self.conditionally(*self.fork(test))

    def either(self, test: ir.Value, count: int, *ways: Callable[[], Sequence[Any]]) -> Values:
        """Return the floats that the first way gives if a test holds, or else the second."""
        results = [variable(self.function, float, "temporary") for _ in range(count)]
        after = self.function.new_block()
        for block, way in zip(self.fork(test), ways, strict=True):
            with self.conditionally(block, after):
                for result, value in zip(results, way(), strict=True):
                    result.store(value)
        return [result.load() for result in results]

    # Lazy values.

    def lazily(self, key: Hashable, count: int, compute: Callable[["Writer"], Values]) -> Values:
        """Return floats that are worked out when an application first needs them.

        The first use holds the code. Any other that may come first calls a function of its own.
        """
        is_new = key not in self.locals.lazy
        if is_new:
            self.locals.lazy[key] = self.locals.reserve(1 + count)
        mark, *slots = self.locals.lazy[key]
        if key not in self.facts.evaluated:
            with self.only_if(self.function.compare("eq", self.local(mark).load(), 0)):
                if is_new and self.depth < _MOST_INLINED_DEPTH:
                    self.evaluate(key, compute)
                    inner = self.facts
                else:
                    callee = self.locals.outlined(key, compute)
                    self.function.call(callee.signature, self.state.address, self._start)
                    inner = Facts()
            self.facts = Facts(self.facts.evaluated | inner.evaluated | {key}, self.facts.work)
        return [self.local(slot).load() for slot in slots]

    def evaluate(self, key: Hashable, compute: Callable[["Writer"], Values]) -> None:
        for slot, value in zip(self.locals.lazy[key], [1.0, *compute(self)], strict=True):
            self.local(slot).store(value)

    def is_evaluated(self, node: Expression) -> bool:
        return node in self.facts.evaluated
