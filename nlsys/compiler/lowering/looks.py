"""Writes a look-around: the loop that gives each of its directions a score.

What does not depend on the direction is hoisted out of the loop. If the rest is plain arithmetic,
four directions are scored at once. That loop only notices that something may be wrong. The scalar
loop then runs instead, which skips what a condition rules out and reports any fault exactly.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Protocol

from nlsys.compiler.lowering import primitives, queries
from nlsys.compiler.lowering.writer import Facts, Values, Writer
from nlsys.language.checked import (
    DIRECTION_SEARCH,
    DRAW,
    Apply,
    Bind,
    Constant,
    DirectionSearch,
    EnvironmentQuery,
    Expression,
    If,
    Let,
    Query,
    Require,
    Variable,
)
from nlsys.language.functions import DRAWS
from nlsys.native import ir
from nlsys.native.intrinsics import Lanes
from nlsys.native.places import Place, variable
from nlsys.native.python.built_ins import lanes_at
from nlsys.runtime import calls
from nlsys.runtime.numerics import looks

_IN_LANES = {
    *primitives.IN_LANES, *primitives.COMPARISONS, "and", "or", "not", "vec", ".x", ".y", ".z",
}  # fmt: skip


class Evaluator(Protocol):
    writer: Writer

    def value(self, node: Expression) -> Values: ...


def _parts(node: Expression) -> tuple[list[Expression], list[Expression]]:
    """Return the operands that are always evaluated, and those that may be skipped."""
    match node:
        case Apply(name="and" | "or", operands=[left, right]):
            return [left], [right]
        case Apply(operands=operands) | EnvironmentQuery(operands=operands):
            return operands, []
        case Require(value):
            return [value], []
        case If(condition, then, otherwise):
            return [condition], [then, otherwise]
        case Bind(bindings, body):
            return [*(value for _, value in bindings), body], []
        case DirectionSearch():
            return [node.count, node.angle, node.dims], [node.score]
    return [], []


class _Score:
    """Tells apart what varies from one direction to the next and what does not."""

    def __init__(self, evaluator: Evaluator, node: DirectionSearch) -> None:
        self._evaluator, self._writer = evaluator, evaluator.writer
        self._varies: dict[Expression, bool] = {node.direction: True}
        self.hoisted: list[Expression] = []
        self._direction = node.direction

    def varies(self, node: Expression) -> bool:
        if node not in self._varies:
            for name, value in node.bindings if isinstance(node, Bind) else ():
                self._varies[name] = self.varies(value)
            always, perhaps = _parts(node)
            self._varies[node] = any(list(map(self.varies, always + perhaps)))
        return self._varies[node]

    def hoist(self, node: Expression) -> None:
        """Evaluate what is the same for all directions, unless a condition may skip it."""
        bound = self._writer.bound
        if isinstance(node, Constant | Variable) or node in bound:
            return
        if not self.varies(node):
            bound[node] = self._evaluator.value(node)
            self.hoisted.append(node)
        elif isinstance(node, Bind):
            for name, value in node.bindings:
                self.hoist(value)
                if not self.varies(value):
                    bound[name] = self._evaluator.value(value)
            self.hoist(node.body)
        else:
            for each in _parts(node)[0]:
                self.hoist(each)

    def linear_parts(self, node: Expression) -> Iterator[Expression]:
        """Yield the sums that are linear in the direction and always evaluated, such as `dot`."""
        if isinstance(node, Apply) and node.name in ("+", "-") and self._is_linear(node):
            yield node
        elif self.varies(node):
            for each in _parts(node)[0]:
                yield from self.linear_parts(each)

    def _is_linear(self, node: Expression) -> bool:
        match node:
            case Apply(name=".x" | ".y" | ".z", operands=[vector]):
                return vector is self._direction
            case Apply(name="+" | "-", operands=operands):
                return all(map(self._is_linear, operands))
            case Apply(name="*", operands=[a, b]) if self.varies(a) != self.varies(b):
                return self._is_linear(a if self.varies(a) else b)
        return False

    def fits_lanes(self, node: Expression) -> bool:
        match node:
            case Constant() | Variable() | Query():
                return True
            case _ if node in self._writer.bound:
                return True
            case Let():
                return self._writer.is_evaluated(node)
            case Apply(name="^", operands=[base, Constant(value=exponent, literal=True)]):
                return exponent in primitives.EXPONENTS and self.fits_lanes(base)
            case Apply(name=name) if name not in _IN_LANES:
                return False
            case Apply() | Require() | If() | Bind():
                return all(self.fits_lanes(each) for part in _parts(node) for each in part)
        return False


def look(evaluator: Evaluator, branchless: Evaluator, node: DirectionSearch) -> Values:
    writer = evaluator.writer
    function, module = writer.function, writer.module
    spread = [evaluator.value(each)[0] for each in (node.count, node.angle, node.dims)]
    first, total = writer.call(looks.prepare_directions, module.look_count, *spread)
    module.look_count += 1
    axes = [queries.axis(writer, name, node.running) for name in ("heading", "left", "up")]
    loops, score = _Loops(writer, node, first, total, axes), _Score(evaluator, node)
    # A draw varies too, and hoisting a let past one would change the order of the draws.
    if not _draws_anew(node.score):
        score.hoist(node.score)
    writer.checks.flush()
    if score.fits_lanes(node.score):
        with writer.only_if(loops.in_lanes(branchless, list(score.linear_parts(node.score)))):
            loops.one_by_one(evaluator)
    else:
        loops.one_by_one(evaluator)
    for each in score.hoisted:
        del writer.bound[each]
    orientation = tuple(queries.of_frame(writer, "pose.orientation", node.running))
    choose = looks.best_direction if node.mode == "best" else looks.mean_direction
    direction: Values = list(writer.call(choose, first, total, orientation))
    function.origin = writer.locals.rule.span
    writer.checks.finite(writer.locals.rule.span, node.mode, [], direction[0])
    return direction


def _draws_anew(node: Expression) -> bool:
    """Say whether it draws at each evaluation, which a let does not."""
    if isinstance(node, Apply) and node.name in DRAWS:
        return True
    return DRAW in node.needs and any(_draws_anew(x) for part in _parts(node) for x in part)


class _Loops:
    def __init__(
        self,
        writer: Writer,
        node: DirectionSearch,
        first: ir.Value,
        total: ir.Value,
        axes: list[Values],
    ) -> None:
        self._writer, self._node, self._first, self._total = writer, node, first, total
        self._axes, self._table = axes, writer.state.field("directions")

    @contextmanager
    def _each(self, stride: int) -> Iterator[ir.Value]:
        """Write a loop over the directions, and yield where the one at hand is in their table."""
        writer, function = self._writer, self._writer.function
        counter, head, after = (
            variable(function, int, "direction"),
            *(function.new_block() for _ in "ab"),
        )
        counter.store(0)
        function.jump(head)
        function.block, before, axes = head, writer.facts, writer.axes
        writer.facts, writer.axes, index = Facts(before.evaluated), dict(axes), counter.load()
        yield self._place_of(index)
        writer.checks.flush()
        work = writer.facts.work + 1
        counter.store(index + stride)
        function.branch(function.compare("lt", index + stride, self._total), head, after)
        function.block, writer.facts, writer.axes = after, before, axes
        writer.count_work(function.binary("div", self._total * work, stride))

    def _place_of(self, index: ir.Value) -> ir.Value:
        block = self._writer.function.binary("div", index, ir.WIDTH)
        return self._first + block * looks.BLOCK + (index & ir.WIDTH - 1)

    def _score(
        self, evaluator: Evaluator, place: Callable[[int], Place], linear: dict[Expression, Values]
    ) -> None:
        """`place` is asked anew for the score, since a look within this one may move the table."""
        writer = self._writer
        ahead, left, up = (place(part).load() for part in (looks.AHEAD, looks.LEFT, looks.UP))
        in_world = [ahead * x + left * y + up * z for x, y, z in zip(*self._axes, strict=True)]
        writer.bound[self._node.direction] = in_world
        for part, (x, y, z) in linear.items():
            writer.bound[part] = [value := ahead * x + left * y + up * z]
            writer.checks.finite(writer.locals.rule.span, "dot", [], value)
        (score,) = evaluator.value(self._node.score)
        place(looks.SCORE).store(score)
        for part in linear:
            del writer.bound[part]

    def in_lanes(self, evaluator: Evaluator, linear_parts: list[Expression]) -> ir.Value:
        """Return whether anything may have gone wrong.

        A linear part is evaluated for the turtle's three axes beforehand. That spares turning each
        direction into the world's frame.
        """
        writer, function = self._writer, self._writer.function
        linear: dict[Expression, Values] = {part: [] for part in linear_parts}
        for axis in self._axes:
            writer.bound[self._node.direction] = axis
            for part, values in linear.items():
                values += evaluator.value(part)
        # If any of those is not finite, no score that it goes into will be.
        writer.checks.discard()
        failures = variable(function, Lanes, "failures")
        failures.store(0.0)
        with self._each(ir.WIDTH) as at:
            self._score(evaluator, lambda part: lanes_at(self._table, at + part), linear)
            if failure := writer.checks.failure():
                failures.store(function.select(failure, 1.0, failures.load()))
        return function.compute("any", ir.BOOL, function.compare("ne", failures.load(), 0))

    def one_by_one(self, evaluator: Evaluator) -> None:
        # The lanes beyond the last direction may hold anything.
        last = self._place_of(self._total - 1 & -ir.WIDTH)
        lanes_at(self._table, last + looks.SCORE).store(0.0)
        with self._each(1) as at:
            self._score(evaluator, lambda part: self._table.item(at + part), {})
            if DIRECTION_SEARCH in self._node.score.needs:
                self._writer.call(calls.check_work)
