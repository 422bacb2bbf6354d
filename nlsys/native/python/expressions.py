"""Translates expressions. Whatever involves only constants is worked out by Python itself."""

import ast
import builtins
import functools
import inspect
import operator
from collections.abc import Callable
from typing import Any

from nlsys.native import ir
from nlsys.native.intrinsics import Table
from nlsys.native.places import Place
from nlsys.native.python.built_ins import BUILT_INS
from nlsys.native.python.values import (
    Unsupported,
    Variable,
    common_shape,
    is_constant,
    shape_of,
)

_BINARY: dict[type, tuple[str, Callable[[Any, Any], Any]]] = {
    ast.Add: ("add", operator.add), ast.Sub: ("sub", operator.sub), ast.Mult: ("mul", operator.mul),
    ast.Div: ("div", operator.truediv), ast.FloorDiv: ("div", operator.floordiv),
    ast.BitAnd: ("and", operator.and_), ast.BitOr: ("or", operator.or_),
    ast.BitXor: ("xor", operator.xor), ast.LShift: ("shl", operator.lshift),
    ast.Pow: ("", operator.pow), ast.Mod: ("div", operator.mod),
    ast.RShift: ("shr", operator.rshift),
}  # fmt: skip
_COMPARISONS = {
    ast.Lt: "lt", ast.LtE: "le", ast.Gt: "gt", ast.GtE: "ge", ast.Eq: "eq", ast.NotEq: "ne",
}  # fmt: skip
_CALLBACK = ir.Signature("", (ir.POINTER, ir.INT), (ir.INT,))

# Writes a call of a Python function into a function of the IR, and returns its result.
Linker = Callable[[ir.Function, Callable[..., Any], list[Any]], Any]


class Expressions:
    def __init__(self, function: ir.Function, names: dict[str, Any], link: Linker) -> None:
        self._function, self._globals, self._link = function, names, link
        self.variables: dict[str, Any] = {}
        """A `Variable`, or the item itself where it is never assigned again."""

    def value(self, node: ast.expr) -> Any:
        method = getattr(self, f"_{type(node).__name__.lower()}", None)
        if method is None:
            raise Unsupported(type(node).__name__)
        return method(node)

    def test(self, node: ast.expr) -> ir.Value:
        if isinstance(node, ast.BoolOp):
            return self._function.value(self._logic(node.op, node.values, self.test))
        return self._function.value(self.value(node), ir.BOOL)

    def place(self, node: ast.expr) -> Any:
        """Return what can be loaded from and stored to."""
        if isinstance(node, ast.Name):
            return self.variables[node.id]
        if isinstance(node, ast.Attribute):
            return self.value(node.value).field(node.attr)
        assert isinstance(node, ast.Subscript)
        return self._container(node.value).item(self.value(node.slice))

    def _container(self, node: ast.expr) -> Any:
        """A tuple in a record is indexed where it is, without being loaded whole."""
        if not isinstance(node, ast.Attribute):
            return self.value(node)
        owner = self.value(node.value)
        return owner.field(node.attr) if isinstance(owner, Place) else getattr(owner, node.attr)

    def _constant(self, node: ast.Constant) -> Any:
        return node.value

    def _name(self, node: ast.Name) -> Any:
        if node.id in self.variables:
            found = self.variables[node.id]
            return found.load() if isinstance(found, Variable) else found
        return self._globals[node.id] if node.id in self._globals else getattr(builtins, node.id)

    def _attribute(self, node: ast.Attribute) -> Any:
        found = self._container(node)
        return found.load() if isinstance(found, Place) else found

    def _tuple(self, node: ast.Tuple) -> Any:
        return tuple(map(self.value, node.elts))

    def _subscript(self, node: ast.Subscript) -> Any:
        function, items, index = self._function, self._container(node.value), self.value(node.slice)
        if isinstance(items, Table):
            start = function.compute("table", ir.POINTER, detail=(items.name, items.numbers()))
            items = Place(start, tuple[(float,) * len(items.numbers())])  # type: ignore[misc]
        if isinstance(items, Place):
            return items.item(index).load()
        if is_constant(index):
            return items[index]
        found = items[0]
        for at, item in enumerate(items[1:], 1):
            found = function.select(function.compare("eq", index, at), item, found)
        return found

    def _binop(self, node: ast.BinOp) -> Any:
        return self.binary(node.op, self.value(node.left), self.value(node.right))

    def binary(self, sign: ast.operator, left: Any, right: Any) -> Any:
        if type(sign) not in _BINARY:
            raise Unsupported(type(sign).__name__)
        operation, fold = _BINARY[type(sign)]
        if is_constant((left, right)):
            return fold(left, right)
        if not operation:
            raise Unsupported("** of what is not constant")
        common = common_shape(shape_of(left), shape_of(right))
        if isinstance(sign, ast.FloorDiv | ast.Mod):
            if common != ir.INT:
                raise Unsupported("// or % of floats")
            return self._divmod(left, right)[isinstance(sign, ast.Mod)]
        if isinstance(sign, ast.Div) and common in (ir.INT, ir.BOOL):
            left = self._function.value(left, ir.FLOAT)
        return self._function.binary(operation, left, right)

    def _divmod(self, a: ir.Operand, b: ir.Operand) -> tuple[ir.Value, ir.Value]:
        """The processor rounds a quotient toward zero, but Python rounds it down."""
        function = self._function
        quotient = function.binary("div", a, b)
        rest = a - quotient * b
        is_above = function.compare("ne", rest, 0) & function.compare(
            "lt", function.binary("xor", rest, b), 0
        )
        return quotient - is_above, rest + function.select(is_above, b, 0)

    def _unaryop(self, node: ast.UnaryOp) -> Any:
        if isinstance(node.op, ast.Not):
            return ~self.test(node.operand)
        operand = self.value(node.operand)
        if isinstance(node.op, ast.Invert):
            return self.binary(ast.BitXor(), operand, -1)
        if is_constant(operand):
            return -operand
        return (
            0 - operand
            if operand.type in (ir.INT, ir.BOOL)
            else self._function.unary("neg", operand)
        )

    def _compare(self, node: ast.Compare) -> Any:
        # Unlike Python, this evaluates all operands of a chain.
        operands = [self.value(node.left), *map(self.value, node.comparators)]
        return functools.reduce(operator.and_, map(self._related, node.ops, operands, operands[1:]))

    def _related(self, sign: ast.cmpop, left: Any, right: Any) -> ir.Value:
        if isinstance(sign, ast.In | ast.NotIn):
            equal = (self._related(ast.Eq(), left, each) for each in right)
            is_in = functools.reduce(operator.or_, equal)
            return is_in if isinstance(sign, ast.In) else ~is_in
        if isinstance(left, tuple):
            join = {ast.Eq: operator.and_, ast.NotEq: operator.or_}[type(sign)]
            pairs = zip(left, right, strict=True)
            return functools.reduce(join, (self._related(sign, a, b) for a, b in pairs))
        return self._function.compare(_COMPARISONS[type(sign)], left, right)

    def _boolop(self, node: ast.BoolOp) -> Any:
        return self._logic(node.op, node.values, self.value)

    def _logic(self, sign: ast.boolop, nodes: list[ast.expr], of: Callable[[Any], Any]) -> Any:
        first = of(nodes[0])
        if len(nodes) == 1:
            return first
        ways = [lambda: first, lambda: self._logic(sign, nodes[1:], of)]
        test = self._function.value(first, ir.BOOL)
        return self._either(test, ways if isinstance(sign, ast.Or) else ways[::-1])

    def _ifexp(self, node: ast.IfExp) -> Any:
        ways = [lambda: self.value(node.body), lambda: self.value(node.orelse)]
        return self._either(self.test(node.test), ways)

    def _either(self, test: ir.Value, ways: list[Callable[[], Any]]) -> Any:
        function, ends = self._function, []
        then, otherwise, after = (function.new_block() for _ in range(3))
        function.branch(test, then, otherwise)
        for block, way in zip((then, otherwise), ways, strict=True):
            function.block = block
            ends.append((way(), function.block))
        result = Variable(function, common_shape(*(shape_of(item) for item, _ in ends)))
        for item, function.block in ends:
            result.store(item)
            function.jump(after)
        function.block = after
        return result.load()

    def _call(self, node: ast.Call) -> Any:
        if node.keywords:
            raise Unsupported("an argument by keyword")
        callee, arguments = self.value(node.func), list(map(self.value, node.args))
        if isinstance(callee, ir.Value):
            record, number = arguments
            return self._function.call(_CALLBACK, record.address, number, pointer=callee)[0]
        if callee in BUILT_INS:
            return BUILT_INS[callee](self._function, *arguments)
        if not inspect.isfunction(callee):
            raise Unsupported(f"a call of {callee}")
        return self._link(self._function, callee, arguments)
