"""Compiles a checked grammar to bytecode.

A symbol with `->` arrows gets a routine that a step runs. One with `=>` arrows gets a routine that
successors call in place of writing it. Whatever can stay in the string and be rewritten later also
gets a probe, which asks without drawing whether any arrow could ever apply again.
"""

import numpy as np

from nlsys.engine import bytecode as op
from nlsys.engine.assembler import Assembler, Label
from nlsys.engine.bytecode import Program
from nlsys.engine.routine import NeedsTurtle, Routine
from nlsys.engine.store import HEADER
from nlsys.language.checked import (
    Again,
    Apply,
    Arrow,
    Bind,
    Emit,
    Expression,
    Grammar,
    If,
    Item,
    Repeat,
    Rule,
    constant_value,
)
from nlsys.language.diagnostics import Span
from nlsys.language.folding import TRUE
from nlsys.neuron.roles import roles_and_widths
from nlsys.support import symbols
from nlsys.support.symbols import BOOLEAN, Form


def compile_grammar(grammar: Grammar) -> Program:
    try:
        return _Compiler(grammar, tracked=False).program()
    except NeedsTurtle:
        return _Compiler(grammar, tracked=True).program()


def _could_be(condition: Expression, wanted: bool, span: Span) -> Expression:
    """Return a test that fails only if no draw, place or time gives a condition this answer."""
    if not condition.volatile:
        return condition if wanted else Apply(BOOLEAN, "not", [condition], span)
    if isinstance(condition, Apply) and condition.name == "not":
        return _could_be(condition.operands[0], not wanted, span)
    if isinstance(condition, Apply) and condition.name in ("and", "or"):
        name = "and" if (condition.name == "and") == wanted else "or"
        return Apply(BOOLEAN, name, [_could_be(x, wanted, span) for x in condition.operands], span)
    if isinstance(condition, If):
        ways = [_could_be(way, wanted, span) for way in (condition.then, condition.otherwise)]
        is_open = condition.condition.volatile
        return Apply(BOOLEAN, "or", ways, span) if is_open else If(condition.condition, *ways)
    if isinstance(condition, Bind):
        steady = [(name, value) for name, value in condition.bindings if not value.volatile]
        return Bind(steady, _could_be(condition.body, wanted, span))
    return TRUE


def _may_change_its_mind(rule: Rule) -> bool:
    return any(arrow.condition.volatile for arrow in rule.arrows)


class _Compiler:
    def __init__(self, grammar: Grammar, tracked: bool) -> None:
        self.grammar, self.tracked, self.out = grammar, tracked, Assembler()
        rules = {form: rule for form, rule in grammar.rules.items() if rule.arrows}
        # A `=>` that did not apply is tried again in later steps, if its answer could change.
        live = {f: r for f, r in rules.items() if not r.immediate or _may_change_its_mind(r)}
        self.called = {f: self._routine(f, r) for f, r in rules.items() if r.immediate}
        self.stepped = {form: self._routine(form, rule) for form, rule in live.items()}
        self.probed = {form: self._routine(form, rule) for form, rule in live.items()}

    def _routine(self, form: Form | None, rule: Rule) -> Routine:
        return Routine(self.out, form, rule, self.tracked)

    def program(self) -> Program:
        out = self.out
        axiom = self._routine(None, Rule(self.grammar.axiom_span, False, []))
        self._successor(axiom, self.grammar.axiom, is_called=False)
        out.write(op.END)
        for form, routine in self.called.items():
            self._called(form, routine)
        for form, routine in self.stepped.items():
            self._stepped(form, routine)
        probes = len(out.code)
        for routine in self.probed.values():
            self._probe(routine)
        forms = tuple(out.forms)
        layout = np.zeros((len(forms), 5), np.uint32)
        layout[:, op.ROLE], layout[:, op.WIDTH] = roles_and_widths(forms)
        layout[:, op.SIZE] = HEADER + layout[:, op.WIDTH]
        for form in self.stepped.keys() & out.forms.keys():
            row = layout[out.forms[form]]
            row[op.SIZE] = HEADER + self.stepped[form].loaded
            row[op.ENTRY] = self.stepped[form].start.address
            row[op.PROBE] = self.probed[form].start.address
        most = max((len(rule.arrows) for rule in self.grammar.rules.values()), default=0)
        code, registers = np.array(out.finished(), np.uint32), np.array(out.registers)
        routines = [axiom, *self.called.values(), *self.stepped.values(), *self.probed.values()]
        heads = {routine.start.address: routine.rule.span for routine in routines}
        labels = tuple(out.labels)
        return Program(code, registers, forms, labels, layout, probes, most, out.sites, heads)

    def _enter(self, routine: Routine) -> None:
        self.out.place(routine.start)
        if routine.loaded:
            self.out.write(op.LOAD, routine.first, routine.loaded)
        routine.forget_lets()

    def _stepped(self, form: Form, routine: Routine) -> None:
        out, stays = self.out, Label()
        self._enter(routine)
        for arrow, label in self._choose(form, routine, stays):
            out.place(label)
            out.write(op.BEGIN)
            if self.tracked:
                out.write(op.COPY, op.TURTLE, routine.frame, op.FRAME)
            self._successor(routine, arrow.successor, is_called=False)
            if self.tracked:
                out.write(op.SHIFT, routine.frame, int(form.name in (symbols.TURN, symbols.MOVE)))
            out.write(op.END)
        out.place(stays)
        if _may_change_its_mind(routine.rule):
            out.write(op.JUMP, self.probed[form].start)
        else:
            out.write(op.PARK)
        routine.write_lets()

    def _called(self, form: Form, routine: Routine) -> None:
        out, stays = self.out, Label()
        out.place(routine.start)
        if self.tracked:
            out.write(op.COPY, routine.frame, op.TURTLE, op.FRAME)
        routine.forget_lets()
        for arrow, label in self._choose(form, routine, stays):
            out.place(label)
            self._successor(routine, arrow.successor, is_called=True)
            out.write(op.RETURN)
        out.place(stays)
        self._write(form, list(range(routine.first, routine.first + form.width)))
        out.write(op.RETURN)
        routine.write_lets()

    def _probe(self, routine: Routine) -> None:
        out, possible = self.out, Label()
        self._enter(routine)
        for arrow in routine.rule.arrows:
            out.write(
                op.JUMP_IF, possible, *routine.value(_could_be(arrow.condition, True, arrow.span))
            )
        out.write(op.PARK)
        out.place(possible)
        out.write(op.KEEP)
        routine.write_lets()

    def _choose(self, form: Form, routine: Routine, stays: Label) -> list[tuple[Arrow, Label]]:
        """Write the choice among a rule's arrows, and return where each successor is to start."""
        out, starts = self.out, [(arrow, Label()) for arrow in routine.rule.arrows]
        weighted: Span | None = None

        def conclude(without_weights: Label, plain: Label | int) -> None:
            if weighted:
                site = routine.site(weighted, form.name, [])
                out.write(op.PICK, without_weights, plain, site=site)
            else:
                out.write(op.JUMP, without_weights)

        for arrow, start in starts:
            fails = Label()
            if constant_value(arrow.condition) is None:
                out.write(op.JUMP_UNLESS, fails, *routine.value(arrow.condition))
            if arrow.weight is None:
                conclude(start, start)
            else:
                weighted = weighted or arrow.span
                out.write(op.WEIGH, start, *routine.value(arrow.weight))
            out.place(fails)
        conclude(stays, 0)
        return starts

    def _successor(self, routine: Routine, items: list[Item], is_called: bool) -> None:
        out, loops = self.out, []
        for item in items:
            if isinstance(item, Repeat):
                body, done = Label(), Label()
                out.write(op.REPEAT, done, *routine.value(item.times))
                out.place(body)
                loops.append((body, done))
            elif isinstance(item, Again):
                body, done = loops.pop()
                out.write(op.AGAIN, body)
                out.place(done)
            else:
                self._module(routine, item, is_called, is_last=item is items[-1])

    def _module(self, routine: Routine, item: Emit, is_called: bool, is_last: bool) -> None:
        values = [each for argument in item.arguments for each in routine.value(argument)]
        values = values[: item.form.width]
        callee = self.called.get(item.form)
        if callee is None:
            self._write(item.form, values)
            return
        opcode = op.TAIL_CALL if is_called and is_last else op.CALL
        # Only a routine that is called can be entered again before it has finished.
        saved = routine.kept if is_called and not is_last else 0
        self.out.write(
            opcode, callee.start, routine.first, saved, callee.first, len(values), *values
        )

    def _write(self, form: Form, values: list[int]) -> None:
        out = self.out
        out.write(op.SPROUT if form in self.stepped else op.EMIT, out.form(form), *values)
        if not self.tracked:
            return
        if form.name == symbols.TURN:
            out.write(op.TURN, *(values + [out.constant(0)] * 2)[:3])
        elif form.name == symbols.MOVE:
            out.write(op.ADVANCE, *values)
        elif form.name in (symbols.PUSH, symbols.POP):
            out.write(op.PUSH if form.name == symbols.PUSH else op.POP)
