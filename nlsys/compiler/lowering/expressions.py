"""Writes expressions. A value is one float, or three for a vector; a boolean is 0 or 1."""

from nlsys.compiler.analysis.layout import width_of
from nlsys.compiler.lowering import looks, primitives, queries
from nlsys.compiler.lowering.writer import Values, Writer
from nlsys.language.checked import (
    Apply,
    Bind,
    Constant,
    DirectionSearch,
    EnvironmentQuery,
    Expression,
    Failure,
    If,
    Let,
    Query,
    Require,
    Variable,
)
from nlsys.language.functions import DRAWS
from nlsys.language.queries import IS_TURNED
from nlsys.native import ir
from nlsys.runtime import status
from nlsys.runtime.driver.program import AUTHORS, Step
from nlsys.runtime.string import turtle

COMPONENTS = (".x", ".y", ".z")
_TESTS = {"and", "or", "not", *primitives.COMPARISONS}


def _is_trivial(node: Expression, depth: int = 3) -> bool:
    """Say whether it is cheap and cannot fail, so that it need not be skipped."""
    if isinstance(node, Apply) and depth and node.name in (*_TESTS, *COMPONENTS, "vec"):
        return all(_is_trivial(each, depth - 1) for each in node.operands)
    return isinstance(node, Constant | Variable)


class Expressions:
    """With `is_branchless`, both sides of every choice are evaluated, as lanes need."""

    def __init__(self, writer: Writer, is_branchless: bool = False) -> None:
        self.writer, self._is_branchless = writer, is_branchless

    def number(self, node: Expression) -> ir.Value:
        return self.value(node)[0]

    def value(self, node: Expression) -> Values:
        writer = self.writer
        if node in writer.bound:
            return list(writer.bound[node])
        writer.depth += 1
        values = self._value(node)
        writer.depth -= 1
        return values

    def _value(self, node: Expression) -> Values:
        writer = self.writer
        match node:
            case Constant():
                return [writer.constant(node)]
            case Variable():
                return writer.load_locals(writer.locals.of_variable(node))
            case Apply():
                return self._apply(node)
            case Let():
                return writer.lazily(
                    node, width_of(node), lambda w: Expressions(w).value(node.value)
                )
            case Require():
                value = self.number(node.value)
                writer.checks.within(node.span, node.what, value, node.bounds)
                return [value]
            case Bind():
                self.bind(node)
                return self.value(node.body)
            case If():
                return self._choose(node)
            case Query():
                return queries.query(writer, node)
            case EnvironmentQuery():
                return queries.ask(writer, node, self._all(node.operands, node))
            case DirectionSearch():
                return looks.look(self, Expressions(writer, is_branchless=True), node)
        assert isinstance(node, Failure)
        writer.checks.flush()
        writer.checks.name(Step(node.span, AUTHORS + node.message))
        writer.function.raise_(status.FAULT)
        return [writer.function.value(0.0)] * width_of(node)

    def bind(self, node: Bind) -> None:
        for variable, value in node.bindings:
            self.writer.bound[variable] = self.value(value)

    def _all(self, nodes: list[Expression], of: Apply | EnvironmentQuery) -> Values:
        values = [value for each in nodes for value in self.value(each)]
        self.writer.function.origin = of.span
        return values

    def _choose(self, node: If) -> Values:
        writer, ways = self.writer, (node.then, node.otherwise)
        if isinstance(node.condition, Query) and node.condition.name == IS_TURNED:
            return self.value(ways[not writer.module.is_turned])
        test = self.test(node.condition)
        if self._is_branchless or all(map(_is_trivial, ways)):
            pairs = zip(*map(self.value, ways), strict=True)
            return [writer.function.select(test, *pair) for pair in pairs]
        then, otherwise = (lambda way=way: self.value(way) for way in ways)
        return writer.either(test, width_of(node), then, otherwise)

    def test(self, node: Expression) -> ir.Value:
        writer, function = self.writer, self.writer.function
        if node in writer.bound or not (isinstance(node, Apply) and node.name in _TESTS):
            return function.compare("ne", self.number(node), 0)
        writer.spend(1)
        if node.name in primitives.COMPARISONS:
            operands = self._all(node.operands, node)
            return function.compare(primitives.COMPARISONS[node.name], *operands)
        left, right = self.test(node.operands[0]), node.operands[-1]
        if node.name == "not":
            return ~left
        if self._is_branchless or _is_trivial(right):
            return function.binary(node.name, left, self.test(right))
        is_open, settled = (left, False) if node.name == "and" else (~left, True)
        (answer,) = writer.either(is_open, 1, lambda: [self.test(right)], lambda: [settled])
        return function.compare("ne", answer, 0)

    def _apply(self, node: Apply) -> Values:
        writer, name, nodes = self.writer, node.name, node.operands
        if name in _TESTS:
            return [writer.function.select(self.test(node), 1.0, 0.0)]
        if name == "hypot" and isinstance(inner := nodes[0], Apply) and inner.name == "hypot":
            nodes = [*inner.operands, nodes[1]]
        operands = self._all(nodes, node)
        if name == "vec":
            return operands
        if name in COMPONENTS:
            return [operands[COMPONENTS.index(name)]]
        if name in ("toward", "about"):
            source = turtle.toward if name == "toward" else turtle.about
            angles = writer.call_unchecked(source, writer.state, tuple(operands[:3]), *operands[3:])
            writer.spend(8)
            for angle in angles:
                writer.checks.finite(node.span, name, operands, angle)
            return [*angles, writer.function.value(0.0)][:3]
        write = primitives.draw if name in DRAWS else primitives.compute
        result = write(writer, name, node.span, operands)
        if not self._is_branchless:
            writer.checks.flush_if_long()
        return [result]
