"""Writes successors: modules, calls of `=>` rules and interpretations, and repeats."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

from nlsys.compiler.lowering.expressions import Expressions
from nlsys.compiler.lowering.module import numbered
from nlsys.compiler.lowering.routine import Routine, values_in
from nlsys.compiler.lowering.writer import Facts, Values
from nlsys.language.check.calls.environment import CONSUME
from nlsys.language.check.successors import PRUNE, RETRACT
from nlsys.language.checked import (
    Apply,
    Constant,
    Emit,
    EndRepeat,
    Expression,
    Item,
    Repeat,
)
from nlsys.language.syntax.classic import is_of_turtle
from nlsys.native import ir
from nlsys.neuron import roles
from nlsys.runtime import tables
from nlsys.runtime.driver.program import RETRACTION, Step
from nlsys.runtime.string import retraction, store, successors, turtle
from nlsys.support import symbols
from nlsys.support.symbols import Form

# So many constant modules in a row are written from a table, which needs no code.
_LEAST_LITERAL = 16


class Callee(NamedTuple):
    routine: Routine
    may_suspend: bool


class Callees(NamedTuple):
    rules: dict[Form, Callee]
    images: dict[Form, Callee]


def _constants_in(node: Expression) -> list[Constant] | None:
    parts = node.operands if isinstance(node, Apply) and node.name == "vec" else [node]
    constants = [each for each in parts if isinstance(each, Constant)]
    return constants if len(constants) == len(parts) else None


class Successors:
    def __init__(self, routine: Routine, callees: Callees, is_image: bool = False) -> None:
        self._routine, self._callees, self._is_image = routine, callees, is_image
        self._writer, self._function, self._module = (
            routine.writer,
            routine.function,
            routine.module,
        )
        self._expressions, self._layout = Expressions(routine.writer), routine.module.layout

    def write(self, items: list[Item]) -> None:
        loops: list[Iterator[None]] = []
        for is_literal, group in itertools.groupby(enumerate(items, 1), self._is_literal):
            run = list(group)
            if is_literal and len(run) >= _LEAST_LITERAL:
                self._write_literal([item for _, item in run if isinstance(item, Emit)])
                continue
            for place, item in run:
                self._function.origin = item.span
                if isinstance(item, Repeat):
                    loops.append(self._repeat(item))
                    next(loops[-1])
                elif isinstance(item, EndRepeat):
                    next(loops.pop(), None)
                else:
                    self._item(item, is_tail=self._routine.is_called and place == len(items))

    def _is_literal(self, placed: tuple[int, Item]) -> bool:
        item, callees = placed[1], self._callees
        if self._is_image or not isinstance(item, Emit) or item.form in (CONSUME, RETRACT, PRUNE):
            return False
        if item.form in callees.rules or item.form in callees.images:
            return False
        return None not in map(_constants_in, item.arguments)

    def _write_literal(self, items: list[Emit]) -> None:
        module, first = self._module, len(self._module.literal_modules)
        for item in items:
            constants = [x for each in item.arguments for x in _constants_in(each) or ()]
            module.literal_modules.append(numbered(module.forms, item.form))
            module.literal_modules += [
                module.number_of(x.value) for x in constants[: item.form.width]
            ]
        self._function.origin = items[0].span
        self._writer.call(successors.write_literal_modules, first, len(module.literal_modules))
        self._turtle_has_moved()

    def _repeat(self, item: Repeat) -> Iterator[None]:
        """Write the head of a loop, and when it is taken up again, the end."""
        writer, function = self._writer, self._function
        left = writer.local(writer.locals.reserve(1)[0])
        left.store(self._expressions.number(item.times))
        writer.checks.flush()
        writer.count_work()
        head, before = function.new_block(), writer.facts
        function.jump(head)
        function.block, writer.axes = head, {}
        function.block, after = writer.fork(function.compare("gt", left.load(), 0))
        yield
        left.store(left.load() - 1)
        writer.spend(1)
        writer.checks.flush()
        self._routine.pause_if_due()
        function.jump(head)
        function.block, writer.facts, writer.axes = after, Facts(before.evaluated), {}

    def _item(self, item: Emit, is_tail: bool) -> None:
        writer, form = self._writer, item.form
        values = [x for each in item.arguments for x in self._expressions.value(each)][: form.width]
        self._function.origin = item.span
        writer.checks.flush()
        writer.spend(1 + (form.width >> 2))
        callee = (self._callees.images if self._is_image else self._callees.rules).get(form)
        if form == RETRACT:
            writer.checks.name(Step(item.span, RETRACTION))
            writer.call(retraction.retract, *values)
        elif form == PRUNE:
            writer.call(retraction.prune)
        elif callee:
            self._routine.call(callee.routine, values, callee.may_suspend, is_tail)
        elif self._is_image:
            self._draw(form, values)
        elif form != CONSUME:
            names = (each.name for each in item.arguments if isinstance(each, Apply))
            self.emit(form, values, is_aimed=bool({"toward", "about"}.intersection(names)))
        self._turtle_has_moved()

    def _turtle_has_moved(self) -> None:
        axes = self._writer.axes
        self._writer.axes = {key: values for key, values in axes.items() if not key[1]}

    def _append(self, form: Form, values: Values, is_terminal: bool) -> None:
        writer, number = self._writer, numbered(self._module.forms, form)
        if is_terminal:
            record = writer.call(store.append_terminal, number, form.width)
        else:
            record = writer.call(store.append_module, number)
        places = values_in(writer.state, record, len(values)) if values else []
        for place, value in zip(places, values, strict=True):
            # Adding zero keeps -0 out of the string.
            place.store(value + 0.0 if writer.checks.known(value) is None else value)

    def emit(self, form: Form, values: Values, is_aimed: bool = False) -> None:
        writer = self._writer
        self._append(form, values, self._layout.is_terminal(form))
        if self._layout.keeps == tables.BLIND:
            return
        if is_aimed:
            writer.state.field("turtle.pose.orientation").store(writer.load("aimed"))
        else:
            self._follow(form, values)
        if self._layout.is_noted(form):
            writer.call(successors.note_module)
            writer.spend(4)
        if image := self._callees.images.get(form):
            self._routine.call(image.routine, values, image.may_suspend, is_tail=False)

    def _draw(self, form: Form, values: Values) -> None:
        writer = self._writer
        with writer.only_if(writer.load("progress.is_drawing")):
            self._append(form, values, is_terminal=True)
        if is_of_turtle(form.name):
            role = roles.CLASSIC_ROLE_OF[form.name.strip()]
            writer.call(turtle.follow_classic, role, bool(values), [*values, 0.0][0])
        else:
            self._follow(form, values)

    def _follow(self, form: Form, values: Values) -> None:
        writer = self._writer
        if form.name == symbols.TURN:
            angles: list[ir.Operand] = [*values, 0.0, 0.0]
            writer.call(turtle.turn, *angles[:3])
            writer.spend(4)
        elif form.name == symbols.MOVE:
            writer.call(turtle.move, *values)
        elif form.name in (symbols.PUSH, symbols.POP):
            writer.call(turtle.push if form.name == symbols.PUSH else turtle.pop)
