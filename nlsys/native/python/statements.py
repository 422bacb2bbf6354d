"""Translates whole functions, and all that they call."""

import ast
import functools
from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from nlsys.native import ir
from nlsys.native.python.expressions import Expressions
from nlsys.native.python.values import (
    Shape,
    Unsupported,
    Variable,
    annotated_shape,
    assembled,
    flattened,
    shape_of,
    types_in,
)
from nlsys.support.cache import sources


def symbol_of(source: Callable[..., Any]) -> str:
    return f"{source.__module__}.{source.__name__}"


def parameter_shapes(source: Callable[..., Any]) -> list[Shape | None]:
    names = source.__code__.co_varnames[: source.__code__.co_argcount]
    return [annotated_shape(source.__annotations__.get(name)) for name in names]


def result_shape(source: Callable[..., Any]) -> Shape:
    return annotated_shape(source.__annotations__["return"]) or ()


def write_call(
    caller: ir.Function, callee: ir.Signature, shapes: Shape, result: Shape, arguments: Any
) -> Any:
    results = caller.call(callee, *flattened(caller, arguments, shapes))
    return assembled(result, iter(results))


@functools.cache
def _definitions(file: Path) -> dict[str, ast.FunctionDef]:
    nodes = ast.parse(sources(file)[file]).body
    return {node.name: node for node in nodes if isinstance(node, ast.FunctionDef)}


class Translator:
    """Gathers a module. A generic function is translated for each set of types that it is given."""

    def __init__(self) -> None:
        self.functions: dict[tuple[Callable[..., Any], Shape], ir.Function] = {}

    def translate(self, source: Callable[..., Any], shapes: Shape) -> ir.Function:
        if (source, shapes) not in self.functions:
            name = symbol_of(source)
            if None in parameter_shapes(source):
                name += f".{sum(other is source for other, _ in self.functions)}"
            function = ir.Function(name, types_in(shapes))
            function.inlining = getattr(source, "inlining", "")
            function.results = tuple(types_in(result_shape(source)))
            _Body(source, function, self).write(assembled(shapes, iter(function.parameters)))
            self.functions[source, shapes] = function
        return self.functions[source, shapes]

    def link(self, caller: ir.Function, source: Callable[..., Any], arguments: list[Any]) -> Any:
        pairs = zip(parameter_shapes(source), arguments, strict=True)
        shapes = tuple(shape or shape_of(argument) for shape, argument in pairs)
        callee = self.translate(source, shapes).signature
        # A parameter that takes any array is given each as it is.
        return write_call(caller, callee, shapes, result_shape(source), arguments)


class _Body:
    def __init__(self, source: Callable[..., Any], function: ir.Function, module: Translator):
        self._source, self._function = source, function
        self._file = Path(source.__code__.co_filename)
        self._expressions = Expressions(function, source.__globals__, module.link)
        self._value, self._variables = self._expressions.value, self._expressions.variables
        self._loops: list[tuple[ir.Block, ir.Block]] = []

    def write(self, arguments: tuple[Any, ...]) -> None:
        definition = _definitions(self._file)[self._source.__name__]
        names = (each for each in ast.walk(definition) if isinstance(each, ast.Name))
        assigned = {each.id for each in names if isinstance(each.ctx, ast.Store)}
        for parameter, item in zip(definition.args.args, arguments, strict=True):
            if parameter.arg in assigned:
                self._store(ast.Name(parameter.arg), item)
            else:
                self._variables[parameter.arg] = item
        self._block(definition.body)
        if not self._function.results and not self._function.block.is_ended:
            self._function.return_()
        self._function.finish()

    def _block(self, nodes: list[ast.stmt]) -> None:
        for node in nodes:
            try:
                method = getattr(self, f"_{type(node).__name__.lower()}", None)
                if method is None:
                    raise Unsupported(type(node).__name__)
                method(node)
            except Exception as error:
                error.add_note(f"in {self._file}, line {node.lineno}")
                raise

    def _store(self, target: ast.expr, item: Any) -> None:
        if isinstance(target, ast.Tuple):
            for each, part in zip(target.elts, item, strict=True):
                self._store(each, part)
        elif not (isinstance(target, ast.Name) and target.id == "_"):
            if isinstance(target, ast.Name) and target.id not in self._variables:
                self._variables[target.id] = Variable(self._function, shape_of(item))
            self._expressions.place(target).store(item)

    def _expr(self, node: ast.Expr) -> None:
        self._value(node.value)

    def _assign(self, node: ast.Assign) -> None:
        item = self._value(node.value)
        for target in node.targets:
            self._store(target, item)

    def _annassign(self, node: ast.AnnAssign) -> None:
        assert isinstance(node.target, ast.Name) and node.value
        shape = annotated_shape(self._value(node.annotation))
        self._variables[node.target.id] = Variable(self._function, shape)
        self._store(node.target, self._value(node.value))

    def _augassign(self, node: ast.AugAssign) -> None:
        place = self._expressions.place(node.target)
        place.store(self._expressions.binary(node.op, place.load(), self._value(node.value)))

    def _return(self, node: ast.Return) -> None:
        item = self._value(node.value) if node.value else ()
        self._function.return_(*flattened(self._function, item, result_shape(self._source)))

    def _raise(self, node: ast.Raise) -> None:
        assert isinstance(node.exc, ast.Call)
        self._function.raise_(self._value(node.exc.args[0]))

    def _try(self, node: ast.Try) -> None:
        function, (clause,) = self._function, node.handlers
        handler, after, outer = function.new_block(), function.new_block(), function.handler
        function.handler = handler
        self._block(node.body)
        function.jump(after)
        function.block, function.handler = handler, outer
        self._variables[str(clause.name)] = SimpleNamespace(
            status=function.compute("status", ir.INT)
        )
        self._block(clause.body)
        function.jump(after)
        function.block = after

    def _if(self, node: ast.If) -> None:
        function, test = self._function, self._expressions.test(node.test)
        then, otherwise, after = (function.new_block() for _ in range(3))
        function.branch(test, then, otherwise, is_rare=isinstance(node.body[-1], ast.Raise))
        for function.block, body in ((then, node.body), (otherwise, node.orelse)):
            self._block(body)
            function.jump(after)
        function.block = after

    def _loop(
        self, node: ast.While | ast.For, test: Callable[[], ir.Value], begin: Callable[[], None]
    ) -> None:
        if node.orelse:
            raise Unsupported("else after a loop")
        function = self._function
        head, body, after = (function.new_block() for _ in range(3))
        function.jump(head)
        function.block = head
        function.branch(test(), body, after)
        function.block = body
        begin()
        self._loops.append((head, after))
        self._block(node.body)
        self._loops.pop()
        function.jump(head)
        function.block = after

    def _while(self, node: ast.While) -> None:
        self._loop(node, lambda: self._expressions.test(node.test), lambda: None)

    def _for(self, node: ast.For) -> None:
        function, over, array = self._function, node.iter, None
        if isinstance(over, ast.Call) and self._value(over.func) is range:
            given = list(map(self._value, over.args))
            start, stop, step = [0, *given, 1] if len(given) == 1 else [*given, 1][:3]
        else:
            array = self._value(over)
            start, stop, step = 0, array.field("count").load(), 1
        counter = Variable(function, ir.INT)
        counter.store(start)
        is_falling = isinstance(step, int) and step < 0

        def begin() -> None:
            index = counter.load()
            counter.store(index + step)
            self._store(node.target, array.item(index).load() if array else index)

        sign = "gt" if is_falling else "lt"
        self._loop(node, lambda: function.compare(sign, counter.load(), stop), begin)

    def _continue(self, node: ast.Continue) -> None:
        self._function.jump(self._loops[-1][0])

    def _break(self, node: ast.Break) -> None:
        self._function.jump(self._loops[-1][1])
