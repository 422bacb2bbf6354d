"""Writes bounds on an expression, over a window of time and along an edge."""

import math

from nlsys.compiler.analysis.layout import width_of
from nlsys.compiler.lowering import queries
from nlsys.compiler.lowering.expressions import COMPONENTS, Expressions
from nlsys.compiler.lowering.writer import Values, Writer
from nlsys.environment.tables import interpolation
from nlsys.language.checked import (
    Apply,
    Bind,
    EnvironmentQuery,
    Expression,
    Failure,
    If,
    Let,
    Query,
    Require,
    Variable,
)
from nlsys.native import ir
from nlsys.runtime import surroundings
from nlsys.runtime.numerics import intervals
from nlsys.runtime.string.cable import FAR
from nlsys.support.symbols import VECTOR

# A low and a high bound. Those of a boolean say whether it surely holds, and whether perhaps.
Interval = tuple[ir.Operand, ir.Operand]
_ONE: Interval = 1.0, 1.0


def _flat(parts: list[Interval]) -> list[ir.Operand]:
    return [end for each in parts for end in each]


def _paired(ends: Values) -> list[Interval]:
    return list(zip(ends[::2], ends[1::2], strict=True))


class Bounds:
    """`varying` names the queries that range."""

    def __init__(self, writer: Writer, varying: set[str]) -> None:
        self._writer, self._varying, self._exact = writer, varying, Expressions(writer)

    def of(self, node: Expression) -> list[Interval]:
        """Return bounds on each of an expression's numbers."""
        if isinstance(node, Failure):
            # A low bound below zero has the true value looked at, which then fails.
            return [(-1.0, 0.0)] * width_of(node)
        if not node.needs & self._varying:
            return [(each, each) for each in self._exact.value(node)]
        self._writer.depth += 1
        found = self._of(node)
        self._writer.depth -= 1
        return found

    def _of(self, node: Expression) -> list[Interval]:
        writer = self._writer
        match node:
            case Variable():
                return list(writer.bound[Bounds, node])
            case Require(value):
                return self.of(value)
            case Bind(bindings, body):
                for variable, value in bindings:
                    if value.needs & self._varying:
                        writer.bound[Bounds, variable] = self.of(value)
                    else:
                        writer.bound[variable] = self._exact.value(value)
                return self.of(body)
            case Let(value):

                def compute(inner: Writer) -> Values:
                    ends = _flat(Bounds(inner, self._varying).of(value))
                    return list(map(inner.function.value, ends))

                return _paired(writer.lazily((Bounds, node), 2 * width_of(node), compute))
            case If():
                return self._either(node)
            case Query(name=name):
                return self._query(name)
            case EnvironmentQuery():
                return self._ask(node)
        assert isinstance(node, Apply)
        return self._apply(node)

    def _bound(self, name: str, a: Interval, b: Interval) -> Interval:
        function = self._writer.function
        self._writer.spend(2)
        # These cannot give NaN, and are so common that a call would be most of their cost.
        if name in ("<", "<="):
            operation, (a_low, a_high), (b_low, b_high) = {"<": "lt", "<=": "le"}[name], a, b
            tests = (
                function.compare(operation, a_high, b_low),
                function.compare(operation, a_low, b_high),
            )
            return function.value(tests[0], ir.FLOAT), function.value(tests[1], ir.FLOAT)
        if name in ("min", "max", "either"):
            low = function.maximum if name == "max" else function.minimum
            high = function.minimum if name == "min" else function.maximum
            return low(a[0], b[0]), high(a[1], b[1])
        which = intervals.OPERATIONS.index(name)
        return self._writer.call_unchecked(intervals.bound, which, *a, *b)

    def _holds(self, end: ir.Operand) -> ir.Value:
        return self._writer.function.compare("ne", end, 0)

    def _either(self, node: If) -> list[Interval]:
        ((surely, perhaps),) = self.of(node.condition)
        count, ways = width_of(node), []
        for test, way in (
            (self._holds(perhaps), node.then),
            (~self._holds(surely), node.otherwise),
        ):
            ends = self._writer.either(
                test,
                2 * count,
                lambda way=way: _flat(self.of(way)),  # type: ignore[misc]
                lambda: [math.inf, -math.inf] * count,
            )
            ways.append(_paired(ends))
        return [self._bound("either", *pair) for pair in zip(*ways, strict=True)]

    def _query(self, name: str) -> list[Interval]:
        writer = self._writer
        if name == "until_junction":
            return [(0.0, FAR)]
        if name in ("time", "age", "branch_age"):
            window = writer.load("thinning.start"), writer.load("thinning.window_end")
            if name == "time":
                return [window]
            born = queries.birth(writer, name)
            return [self._bound("-", window, (born, born))]
        field = queries.field_of(name)
        near, far = queries.of_frame(writer, field, False), writer.load(f"far_point.{field}")
        ends = zip(near, far if isinstance(far, tuple) else [far], strict=True)
        return [self._bound("either", (a, a), (b, b)) for a, b in ends]

    def _ask(self, node: EnvironmentQuery) -> list[Interval]:
        writer, operands = self._writer, [x for each in node.operands for x in self.of(each)]
        if node.type == VECTOR:
            return [(-1.0, 1.0)] * 3
        subject = queries.subject_of(writer, node)
        if node.name in interpolation.QUESTIONS:
            question = interpolation.QUESTIONS.index(node.name)
            return [writer.call(surroundings.bound_table, subject, question, *operands)]
        source = surroundings.bound_grid if node.name == "grid" else surroundings.bound_wall
        return [writer.call(source, subject, *zip(*operands[:3], strict=True))]

    def _apply(self, node: Apply) -> list[Interval]:
        name = node.name
        if name in ("and", "or"):
            (left,), join = self.of(node.operands[0]), "min" if name == "and" else "max"
            is_open = self._holds(left[1]) if name == "and" else ~self._holds(left[0])

            def both() -> Interval:
                return self._bound(join, left, *self.of(node.operands[1]))

            return _paired(self._writer.either(is_open, 2, both, lambda: left))
        operands = [each for operand in node.operands for each in self.of(operand)]
        if name == "vec":
            return operands
        if name in COMPONENTS:
            return [operands[COMPONENTS.index(name)]]
        a, b = operands[0], operands[min(1, len(operands) - 1)]
        if name == "not":
            return [self._bound("-", _ONE, a)]
        if name == "!=":
            return [self._bound("-", _ONE, self._bound("==", a, b))]
        if name in (">", ">="):
            return [self._bound(name.replace(">", "<"), b, a)]
        if name == "unit":
            a, b, operands = self._bound("/", a, b), (-1.0, -1.0), [_ONE]
        if name in ("unit", "clamp"):
            return [self._bound("min", self._bound("max", a, b), operands[-1])]
        return [self._bound(name, a, b)]
