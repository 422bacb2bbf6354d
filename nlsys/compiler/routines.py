"""Writes each kind of routine that a grammar has.

A symbol with `->` arrows gets a routine that a step runs. One with `=>` arrows gets a routine that
successors call in place of writing it. Whatever can stay in the string and be rewritten later may
also need a liveness test, which asks without drawing whether any arrow could ever apply again. An
interpretation is a routine that is called too, and writes nothing until the run is over.
"""

from collections.abc import Callable

from nlsys.compiler.analysis import call_graph
from nlsys.compiler.analysis.liveness import could_be
from nlsys.compiler.lowering.bounds import Bounds
from nlsys.compiler.lowering.choices import choices
from nlsys.compiler.lowering.expressions import Expressions
from nlsys.compiler.lowering.locals import Standpoint
from nlsys.compiler.lowering.module import Module
from nlsys.compiler.lowering.routine import Routine, values_in
from nlsys.compiler.lowering.successors import Callee, Callees, Successors
from nlsys.language.checked import Event, Expression, Message, Rule, constant_value
from nlsys.runtime import passes, status, tables
from nlsys.runtime.events import dormant
from nlsys.runtime.string import cable, successors
from nlsys.support.symbols import Form


class Routines:
    """Making this writes the routines that others call. Each method writes one for the runtime."""

    def __init__(self, module: Module) -> None:
        self._module, self._grammar, layout = module, module.grammar, module.layout
        images = self._grammar.interpretations
        open_images = call_graph.unbounded(images, set())
        # Where the turtle is followed, writing a module calls its interpretation.
        followed = open_images if layout.keeps != tables.BLIND else set()
        open_rules = call_graph.unbounded(layout.called, followed) | (
            followed & layout.called.keys()
        )
        self._callees = Callees(
            self._declare("call", layout.called, open_rules),
            self._declare("image", images, open_images),
        )
        for form, callee in self._callees.rules.items():
            self._write_called(form, callee, is_image=False)
        for form, callee in self._callees.images.items():
            self._write_called(form, callee, is_image=True)

    def _declare(self, kind: str, rules: dict[Form, Rule], open: set[Form]) -> dict[Form, Callee]:
        return {
            form: Callee(Routine(self._module, kind, rule, form, Standpoint.TURTLE), form in open)
            for form, rule in rules.items()
        }

    def _write_called(self, form: Form, callee: Callee, is_image: bool) -> None:
        routine = callee.routine
        writing = Successors(routine, self._callees, is_image)
        if callee.may_suspend:
            routine.pause_if_due(is_entry=True)
        for arrow in choices(routine.writer, is_image):
            writing.write(arrow.successor)
            routine.leave()
        # Unless some arrow always applies, the module may have to be written as it is.
        if not is_image:
            writing.emit(form, routine.writer.load_locals(range(form.width)))
        routine.leave()
        routine.finish()

    def _new(self, kind: str, rule: Rule, form: Form | None, on_cable: bool = False) -> Routine:
        standpoint = Standpoint.POINT if on_cable else Standpoint.RECORD
        return Routine(self._module, kind, rule, form, standpoint if form else Standpoint.NOWHERE)

    def _of_site(self, kind: str, rule: Rule, event: Event | None) -> Routine:
        if event is None:
            return self._new(kind, rule, None)
        return self._new(kind, rule, event.form, event.on_cable)

    def _finished(self, routine: Routine, outcome: int = 0) -> Routine:
        routine.leave(outcome)
        routine.finish()
        return routine

    def axiom(self) -> Routine:
        routine = self._new("axiom", Rule(self._grammar.axiom_span, False, []), None)
        Successors(routine, self._callees).write(self._grammar.axiom)
        routine.writer.call(successors.end_successor)
        return self._finished(routine)

    def _write_arrows(
        self, routine: Routine, begin: list[Callable[..., None]], end: Callable[..., None]
    ) -> Routine:
        for arrow in choices(routine.writer):
            if arrow.successor or routine.locals.standpoint is not Standpoint.POINT:
                for each in begin:
                    routine.writer.call(each)
                Successors(routine, self._callees).write(arrow.successor)
                routine.writer.call(end)
            routine.leave()
        return self._finished(routine, status.UNMATCHED)

    def rule(self, form: Form) -> Routine:
        routine = self._new("rule", self._module.layout.live[form], form)
        return self._write_arrows(routine, [successors.begin_successor], successors.end_successor)

    def firing(self, event: Event) -> Routine:
        routine = self._of_site("event", event.rule, event)
        if event.on_edges:
            return self._write_arrows(routine, [cable.begin_cut], cable.end_cut)
        if event.on_cable:
            return self._write_arrows(
                routine, [cable.begin_behind_sample], successors.end_successor
            )
        begin = [dormant.unlist, successors.begin_successor]
        return self._write_arrows(routine, begin, successors.end_successor)

    def liveness(self, form: Form) -> Routine | None:
        """It leaves the time at which to wake the module, if that can be dormant."""
        rule, wake_times = self._module.layout.live[form], self._module.layout.wake_times.get(form)
        tests = [could_be(x.condition, True, self._grammar.phases, x.span) for x in rule.arrows]
        if not wake_times and any(map(constant_value, tests)):
            return None
        routine = self._new("liveness", rule, form)
        writer, function, expressions = (
            routine.writer,
            routine.function,
            Expressions(routine.writer),
        )
        is_live, facts = function.new_block(), writer.facts
        for test in tests:
            holds, function.block = writer.fork(expressions.test(test))
            with function.writing_to(holds):
                function.jump(is_live)
        work = writer.facts.work
        routine.leave(status.UNMATCHED)
        function.block, writer.facts, writer.axes = is_live, facts._replace(work=work), {}
        if wake_times:
            soonest, *others = map(expressions.number, wake_times.times)
            for time in others:
                soonest = function.minimum(soonest, time)
            writer.state.field("low").store(soonest)
        return self._finished(routine)

    def watch(self) -> Routine | None:
        """Write the tests of the whole neuron that wake the dormant modules when they come true."""
        layout = self._module.layout
        tests = [test for each in layout.wake_times.values() for test in each.watched]
        if not tests:
            return None
        span = layout.live[next(iter(layout.wake_times))].span
        routine = self._new("watch", Rule(span, False, []), None)
        for number, test in enumerate(tests):
            routine.writer.call(passes.watch, number, Expressions(routine.writer).test(test))
        return self._finished(routine)

    def reply(self, message: Message) -> Routine:
        """Write what fills in a message's defaults."""
        routine = self._new("reply", message.rule, message.form)
        writer, replies = routine.writer, message.rule.arguments[1 + len(message.fields) :]
        for name, reply in zip(message.replies, replies, strict=True):
            if name in message.defaults:
                values = Expressions(writer).value(message.defaults[name])
                writer.checks.flush()
                places = values_in(writer.state, writer.load("module"), message.form.width)
                for slot, value in zip(writer.locals.arguments[reply], values, strict=True):
                    writer.local(slot).store(value)
                    places[slot].store(value + 0.0)
        return self._finished(routine)

    def interpretation(self, form: Form) -> Routine:
        """Write what a sweep calls for a module that has an interpretation."""
        image, may_suspend = self._callees.images[form]
        routine = self._new("sweep", image.rule, form)
        routine.call(
            image, routine.writer.load_locals(range(form.width)), may_suspend, is_tail=True
        )
        return self._finished(routine)

    def value(self, node: Expression, rule: Rule, event: Event | None = None) -> Routine:
        """With an event, this is the weight of one of its sites."""
        routine = self._of_site("value", rule, event)
        routine.writer.state.field("low").store(Expressions(routine.writer).number(node))
        return self._finished(routine)

    def bounds(self, node: Expression, over: set[str], rule: Rule, event: Event | None) -> Routine:
        routine = self._of_site("bounds", rule, event)
        ((low, high),) = Bounds(routine.writer, over).of(node)
        routine.writer.state.field("low").store(low)
        routine.writer.state.field("high").store(high)
        return self._finished(routine)
