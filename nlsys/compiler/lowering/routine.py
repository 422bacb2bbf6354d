"""A routine's function: how it is entered, suspended, resumed, and unwound by an error.

It takes the state, a whole number, and if it is called, its module's values. That number is the
depth of the calls so far, or minus the point to resume from. `runtime/calls.py` is the other side.
"""

from nlsys.compiler.lowering.locals import Locals, Standpoint
from nlsys.compiler.lowering.module import Module, numbered
from nlsys.compiler.lowering.writer import Facts, Values, Writer
from nlsys.language.checked import Rule
from nlsys.native import ir
from nlsys.native.places import Place, variable
from nlsys.neuron.pose import Pose
from nlsys.runtime import calls, status
from nlsys.runtime.state import HEADER, Frame, Notes
from nlsys.runtime.string import cable
from nlsys.support.symbols import Form

# Depth is counted in about the words that routines take of the processor's stack.
_MOST_DEPTH, _LEAST_FRAME = 8192, 32


def values_in(state: Place, record: ir.Value, count: int) -> list[Place]:
    """Return the places of the first words behind a record's header."""
    words = state.field("words").item(record, tuple[(float,) * (HEADER + count)])  # type: ignore[misc]
    return [words.item(HEADER + at) for at in range(count)]


class Routine:
    def __init__(
        self, module: Module, kind: str, rule: Rule, form: Form | None, standpoint: Standpoint
    ) -> None:
        self.module, self.rule, self.form = module, rule, form
        self.head, self.width = numbered(module.heads, rule.span), form.width if form else 0
        self.is_called = standpoint is Standpoint.TURTLE
        parameters = [ir.POINTER, ir.INT] + [ir.FLOAT] * self.width * self.is_called
        title = f"{kind} of {' '.join(rule.span.text.split())[:60]}"
        self.function = function = module.new_function(kind, title, parameters)
        function.origin, function.is_exported = rule.span, not self.is_called
        self.locals, self._start = (
            Locals(module, rule, form, standpoint),
            ir.Value(function, ir.POINTER),
        )
        self.writer = Writer(module, self.locals, function, self._start)
        self._depth, self._point = (
            variable(function, int, "depth"),
            variable(function, int, "point"),
        )
        self._resumed: dict[int, ir.Block] = {}
        self._prologue, self._main = function.block, function.new_block()
        function.block, function.handler = self._main, function.new_block()
        self.writer.spend(2)

    def _new_point(self) -> ir.Block:
        """Return a block that the routine is resumed at, if what comes next suspends it."""
        self.module.resume_points.append(self.function)
        point = len(self.module.resume_points)
        self._point.store(point)
        self._resumed[-point], self.writer.axes = self.function.new_block(), {}
        return self._resumed[-point]

    def pause_if_due(self, is_entry: bool = False) -> None:
        writer, function = self.writer, self.function
        writer.count_work()
        is_due = function.compare("ge", writer.load("work.done"), writer.load("work.pause_at"))
        if is_entry:
            is_due |= function.compare("gt", function.parameters[1], _MOST_DEPTH)
        after, pause = self._new_point(), function.new_block()
        function.branch(is_due, pause, after, is_rare=True)
        function.block = pause
        function.raise_(status.SUSPENDED)
        function.block = after

    def call(self, callee: "Routine", values: Values, may_suspend: bool, is_tail: bool) -> None:
        """A tail call leaves nothing to resume, so recursion of that kind takes no memory."""
        writer, function, after = self.writer, self.function, None
        writer.checks.flush()
        if may_suspend:
            writer.count_work()
            if is_tail:
                self._point.store(0)
            else:
                after = self._new_point()
        function.call(callee.function.signature, writer.state.address, self._depth.load(), *values)
        writer.axes = {}
        if after:
            function.jump(after)
            function.block = after

    def leave(self, outcome: int = 0) -> None:
        self.writer.checks.flush()
        self.writer.count_work()
        if outcome:
            self.function.raise_(outcome, is_handled=False)
        else:
            self.function.return_()

    def finish(self) -> None:
        module, function, locals = self.module, self.function, self.locals
        while locals.unwritten:
            key, compute, inner = locals.unwritten.pop()
            inner.origin = self.rule.span
            writer = Writer(module, locals, inner, inner.parameters[1])
            writer.evaluate(key, compute)
            writer.checks.flush()
            writer.count_work()
            inner.return_()
            inner.finish()
            module.size += inner.size
        allocation = ir.Instruction("allocate", (self._start,), (), 8 * locals.count, None)
        function.entry.instructions.insert(0, allocation)
        function.origin, self.writer.facts = self.rule.span, Facts()
        self._write_handler()
        self._write_prologue()
        function.finish()
        # Each local may need a register at each point that is resumed.
        module.size += function.size + min(locals.count * len(self._resumed) // 4, 20_000)
        module.check_size(function)

    def _copy(self, target: ir.Value, source: ir.Value, words: int) -> None:
        if words:
            self.function.write("copy", (), target, source, self.function.value(8 * words))

    def _write_handler(self) -> None:
        function, writer = self.function, self.writer
        assert function.handler
        function.block, function.handler = function.handler, None
        outcome = function.compute("status", ir.INT)
        self._copy(writer.call(calls.blame, self.head), self._start, self.width)
        if self._resumed:
            point, count = self._point.load(), self.locals.count
            is_suspended = function.compare("eq", outcome, status.SUSPENDED)
            with function.only_if(is_suspended & function.compare("ne", point, 0)):
                self._copy(writer.call(calls.save, point, count), self._start, count)
        function.raise_(outcome)

    def _write_prologue(self) -> None:
        function, locals, entry = self.function, self.locals, self.function.parameters[1]
        function.block, weight = self._prologue, _LEAST_FRAME + locals.count + function.size // 8
        self._depth.store(function.maximum(entry, 0) + weight)
        if self._resumed:
            with function.only_if(function.compare("lt", entry, 0), is_rare=True):
                self._copy(self._start, self.writer.load("resumed_locals"), locals.count)
                *cases, (_, last) = self._resumed.items()
                function.switch(entry, dict(cases), last)
        for slots in locals.lazy.values():
            self.writer.local(slots[0]).store(0.0)
        self._copy_module()
        function.jump(self._main)

    def _copy_module(self) -> None:
        """Copy what the routine reads of its module, whose record is soon used again."""
        writer, locals, state = self.writer, self.locals, self.writer.state
        if not self.form:
            return
        layout, record = self.module.layout.record(self.form), writer.load("module")
        values = self.function.parameters[2:]
        if not self.is_called:
            values = [place.load() for place in values_in(state, record, self.width)]
        for slot, value in enumerate(values):
            writer.local(slot).store(value)

        def part_of_record(type: object, offset: int) -> Place:
            return state.field("words").item(record + offset, type)

        for (part, name), slots in locals.copies.items():
            if part == "frame" and locals.standpoint is not Standpoint.RECORD:
                found = writer.load(f"{'turtle' if self.is_called else 'point'}.{name}")
            elif part == "frame" and name.startswith("pose."):
                found = part_of_record(Pose, layout.frame).field(name.removeprefix("pose.")).load()
            elif part == "frame":
                found = part_of_record(Frame, layout.frame).field(name).load()
            elif part == "cable":
                found = writer.call(cable.until_junction)
            elif self.is_called:
                # The module has no record yet, and so no age, children or contexts.
                found = writer.load("clock.time") if name == "born" else (0.0,) * len(slots)
            elif part == "notes":
                found = part_of_record(Notes, layout.notes).field(name).load()
            else:
                found = part_of_record(tuple[(float,) * len(slots)], layout.contexts[name]).load()  # type: ignore[misc]
            for slot, value in zip(
                slots, found if isinstance(found, tuple) else [found], strict=True
            ):
                writer.local(slot).store(value)


def write_resumer(module: Module) -> ir.Function:
    """Write the function that enters the routine which a resume point belongs to."""
    function = module.new_function("resume", "resumes a suspended routine", [ir.POINTER, ir.INT])
    function.is_exported, (state, point) = True, function.parameters
    blocks = {each: function.new_block() for each in dict.fromkeys(module.resume_points)}
    cases = {number: blocks[each] for number, each in enumerate(module.resume_points, 1)}
    function.switch(point, cases, cases.pop(1))
    for routine, function.block in blocks.items():
        function.call(routine.signature, state, 0 - point, *[0.0] * len(routine.parameters[2:]))
        function.return_()
    function.finish()
    return function
