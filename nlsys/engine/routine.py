"""Compiles the expressions of one routine: the axiom, a rule, or a rule's probe.

A routine's registers begin with all that must outlast a call to another: its arguments, the
turtle's frame at its module, and a mark and a value for each `let`. The rest are scratch.
"""

from nlsys.engine import arithmetic
from nlsys.engine import bytecode as op
from nlsys.engine.assembler import Assembler, Label
from nlsys.engine.bytecode import Site
from nlsys.language.checked import (
    Apply,
    Bind,
    Constant,
    Expression,
    If,
    Let,
    Query,
    Require,
    Rule,
    Variable,
)
from nlsys.language.diagnostics import Span
from nlsys.language.primitives import Bounds
from nlsys.support.symbols import VECTOR, Form

_BINARY = {
    "+": op.ADD, "-": op.SUBTRACT, "*": op.MULTIPLY, "/": op.DIVIDE, "unit": op.DIVIDE,
    "<": op.LESS, "<=": op.AT_MOST, "==": op.EQUAL, "!=": op.UNEQUAL,
    "uniform": op.UNIFORM, "normal": op.NORMAL,
}  # fmt: skip
_MIRRORED = {">": op.LESS, ">=": op.AT_MOST}
_CLOCK = {"step": op.STEP, "time": op.TIME, "dt": op.DT}
_AXES = (".x", ".y", ".z")


class NeedsTurtle(Exception):
    """The grammar asks about the turtle, so it has to be compiled with frames."""


def _width(expression: Expression) -> int:
    return 3 if expression.type == VECTOR else 1


class Routine:
    def __init__(self, out: Assembler, form: Form | None, rule: Rule, tracked: bool) -> None:
        self.out, self.form, self.rule, self.tracked = out, form, rule, tracked
        self.start = Label()
        self.first = len(out.registers)
        self._values: dict[Expression, list[int]] = {}
        self._values |= {each: out.fresh(_width(each)) for each in rule.arguments}
        self.frame = len(out.registers)
        out.fresh(op.FRAME if tracked else 0)
        self.loaded = len(out.registers) - self.first
        self._marks = dict(zip(rule.lets, out.fresh(len(rule.lets)), strict=True))
        self._values |= {let: out.fresh(_width(let)) for let in rule.lets}
        self.kept = len(out.registers) - self.first
        self._forced: dict[Let, Label] = {}
        self._unwritten: list[Let] = []

    def site(
        self, span: Span, name: str, operands: list[int], bounds: Bounds | None = None
    ) -> Site:
        return Site(span, name, operands, self.form, self.first, bounds)

    def forget_lets(self) -> None:
        if self._marks:
            self.out.write(op.CLEAR, self.first + self.loaded, len(self._marks))

    def write_lets(self) -> None:
        """Write each let that was used, once, as a subroutine."""
        while self._unwritten:
            let = self._unwritten.pop()
            self.out.place(self._forced[let])
            self._move(self._values[let], let.value)
            self.out.write(op.RESUME, self._marks[let])

    def value(self, node: Expression) -> list[int]:
        """Write the code for an expression, and return the registers that then hold its value."""
        out = self.out
        if isinstance(node, Constant):
            return [out.constant(node.value)]
        if isinstance(node, Variable):
            return self._values[node]
        if isinstance(node, Apply):
            return self._apply(node)
        if isinstance(node, Let):
            if node not in self._forced:
                self._forced[node] = Label()
                self._unwritten.append(node)
            out.write(op.FORCE, self._forced[node], self._marks[node])
            return self._values[node]
        if isinstance(node, Require):
            value, bounds = self.value(node.value), node.bounds
            low, high = out.constant(bounds.low), out.constant(bounds.high)
            site = self.site(node.span, node.what, value, bounds)
            out.write(op.CHECK, *value, low, high, int(bounds.whole), site=site)
            return value
        if isinstance(node, Bind):
            for variable, bound in node.bindings:
                self._values[variable] = self.value(bound)
            return self.value(node.body)
        if isinstance(node, If):
            result, otherwise, done = out.fresh(_width(node)), Label(), Label()
            out.write(op.JUMP_UNLESS, otherwise, *self.value(node.condition))
            self._move(result, node.then)
            out.write(op.JUMP, done)
            out.place(otherwise)
            self._move(result, node.otherwise)
            out.place(done)
            return result
        assert isinstance(node, Query)
        if node.name in _CLOCK:
            return [_CLOCK[node.name]]
        result = self._from_turtle()
        frame = op.TURTLE if node.running else self.frame
        site = self.site(self.rule.span, node.name, [])
        out.write(op.QUERY, result[0], frame, op.QUERIES.index(node.name), site=site)
        return result

    def _from_turtle(self) -> list[int]:
        if not self.tracked:
            raise NeedsTurtle
        return self.out.fresh(3)

    def _move(self, targets: list[int], node: Expression) -> None:
        for target, source in zip(targets, self.value(node), strict=True):
            self.out.write(op.MOVE, target, source)

    def _apply(self, node: Apply) -> list[int]:
        out, name = self.out, node.name
        if name in ("and", "or"):
            result, done = out.fresh(1), Label()
            self._move(result, node.operands[0])
            out.write(op.JUMP_UNLESS if name == "and" else op.JUMP_IF, done, *result)
            self._move(result, node.operands[1])
            out.place(done)
            return result
        operands: list[int] = []
        for operand in node.operands:
            operands += self.value(operand)
        if name == "vec":
            return operands
        if name in _AXES:
            return [operands[_AXES.index(name)]]
        site = self.site(node.span, name, operands)
        if name in ("toward", "about"):
            result = self._from_turtle()
            out.write(op.TOWARD if name == "toward" else op.ABOUT, result[0], *operands, site=site)
            return result
        result, padded = out.fresh(1), operands + [out.constant(0)] * 2
        if name in _BINARY:
            out.write(_BINARY[name], *result, *operands, site=site)
        elif name in _MIRRORED:
            out.write(_MIRRORED[name], *result, *reversed(operands))
        elif name == "not":
            out.write(op.EQUAL, *result, *padded[:2])
        elif name in arithmetic.DRAWS:
            out.write(op.DRAW, *result, *padded[:2], arithmetic.DRAWS.index(name), site=site)
        else:
            out.write(op.MATH, *result, *padded[:3], arithmetic.FUNCTIONS.index(name), site=site)
        return result
