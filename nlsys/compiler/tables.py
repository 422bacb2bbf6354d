"""Has the routines of a grammar written, and fills in the tables that lead the runtime to them."""

import math
from collections.abc import Sequence

from nlsys.compiler.analysis.layout import is_swept, is_volatile, width_of
from nlsys.compiler.lowering.module import Module, numbered
from nlsys.compiler.lowering.routine import Routine, write_resumer
from nlsys.compiler.routines import Routines
from nlsys.language import queries
from nlsys.language.check.successors import CUTTING_FORMS, TAG
from nlsys.language.checked import (
    DRAW,
    ContextFilter,
    Event,
    Expression,
    Phase,
    Rule,
    constant_value,
)
from nlsys.language.declared import Region
from nlsys.native import ir
from nlsys.native.records import Record
from nlsys.neuron import roles
from nlsys.runtime import tables
from nlsys.support import symbols
from nlsys.support.symbols import Form

_STALE_ON = {
    tables.ON_CHANGE: queries.TALLIES,
    tables.ON_TIME: queries.TIMED,
    tables.ON_PHASE: {"phase"},
    tables.ON_CHILDREN: {"children"},
}


def _stale_on(event: Event) -> int:
    return sum(bit for bit, names in _STALE_ON.items() if event.weight.needs & names)


class TableBuilder:
    """Until the program is linked, a routine's `code` is its place in `entries`, from 1."""

    def __init__(self, module: Module) -> None:
        self._module, self._grammar, self._layout = module, module.grammar, module.layout
        self.entries: list[str] = []
        # The runtime starts with the head 0.
        numbered(module.heads, module.grammar.axiom_span)
        self._routines, self._symbols = Routines(module), self._context_symbols()
        self._patterns, self._wanted = list[tables.Pattern](), list[tables.Wanted]()
        self._ignored: dict[ContextFilter, int] = {}

    def build(self) -> tuple[tables.Tables, dict[str, Sequence[Record | float]]]:
        """Return the record of the grammar, and the items of each of its arrays."""
        module, grammar, layout = self._module, self._grammar, self._layout
        whole = tables.Tables(axiom=self._entry(self._routines.axiom()))
        whole.watch = self._entry(self._routines.watch())
        phases = list(map(self._phase, grammar.phases))
        events = list(map(self._event, grammar.events))
        rules = {form: self._entry(self._routines.rule(form)) for form in layout.live}
        if grammar.retracts or layout.cuts_edges:
            cutting = (numbered(module.forms, form) for form in CUTTING_FORMS)
            whole.sample_form, whole.move_form, whole.turn_form = cutting
        # All forms are known now, as only the routines above write any.
        forms = [self._form(form, rules.get(form)) for form in module.forms]
        for event, row in zip(grammar.events, events, strict=True):
            row.form = module.forms.get(event.form, -1)
        if module.resume_points:
            whole.resume = self._entry_of(write_resumer(module), 0)
        self._describe(whole, forms)
        return whole, {
            "forms": forms or [tables.FormInfo()],
            "events": events,
            "phases": phases,
            "patterns": self._patterns,
            "wanted": self._wanted,
            "ignored": [flag for each in self._ignored for flag in self._flags(each)],
            "constants": module.constants,
            "literal_modules": module.literal_modules,
        }

    def _describe(self, whole: tables.Tables, forms: list[tables.FormInfo]) -> None:
        module, grammar, layout = self._module, self._grammar, self._layout
        whole.keeps, whole.erases, whole.retracts = layout.keeps, layout.erases, grammar.retracts
        whole.tally_count = tables.FIRST_COUNTER + len(layout.counters)
        whole.arrow_count, whole.look_count = len(module.arrows), module.look_count
        whole.watched_count = sum(len(each.watched) for each in layout.wake_times.values())
        shapes = (len(each.shapes) for each in module.subjects if isinstance(each, Region))
        whole.scratch_size = 4 * max(shapes, default=0)
        with_routines = *grammar.rules, *grammar.interpretations, *layout.sites, *module.forms
        whole.most_arguments = max((form.width for form in with_routines), default=0)
        whole.most_operands = max((check.stored for check in module.checks), default=0)
        whole.angle = grammar.angle or 0.0
        whole.follows_shifts = layout.keeps == tables.TALLIED or (
            layout.is_posed and not is_swept(grammar)
        )
        # As in L-Py, a classic query module is filled only when the next step begins.
        whole.sweeps_early = layout.is_posed and grammar.angle is not None
        whole.sweeps_late = layout.is_posed and is_swept(grammar) and not whole.sweeps_early
        whole.has_messages, whole.has_dormancy = bool(grammar.messages), bool(layout.wake_times)
        whole.is_clocked = bool(grammar.events or grammar.phases)
        whole.is_always_live = not any(form.liveness.code for form in forms)
        for event in grammar.events:
            whole.stale_on |= _stale_on(event)
            whole.has_timed_rates |= bool((event.rate.needs | event.weight.needs) & queries.TIMED)
            whole.has_deferred_events |= event.each_step
        for name in ("order", "path_distance", "branch_length", "since_junction", "branch_age"):
            setattr(whole, f"reads_{name}", name in layout.needs)

    def _entry_of(self, function: ir.Function, head: int) -> tables.Routine:
        self.entries.append(function.name)
        return tables.Routine(len(self.entries), head)

    def _entry(self, routine: Routine | None) -> tables.Routine:
        return self._entry_of(routine.function, routine.head) if routine else tables.Routine()

    def _quantity(
        self, node: Expression, rule: Rule, over: set[str], site_of: Event | None = None
    ) -> tuple[tables.Quantity, list[Routine]]:
        if (known := constant_value(node)) is not None:
            return tables.Quantity(known), []
        routines = [self._routines.value(node, rule, site_of)]
        if over & node.needs:
            routines.append(self._routines.bounds(node, over & node.needs, rule, site_of))
        return tables.Quantity(0.0, *map(self._entry, routines)), routines

    def _phase(self, phase: Phase) -> tables.Phase:
        names, rule = [each.name for each in self._grammar.phases], Rule(phase.span, False, [])
        row = tables.Phase(
            self._module.number_of(phase.name), numbered(self._module.heads, phase.span)
        )
        row.following = names.index(phase.following) if phase.following else -1
        row.duration = tables.Quantity(math.inf)
        if phase.duration:
            row.duration, _ = self._quantity(phase.duration, rule, set())
        if phase.until:
            row.until, _ = self._quantity(phase.until, rule, set())
            row.has_until, row.needs_steps = True, bool(phase.until.needs & {"time", "step", DRAW})
        return row

    def _event(self, event: Event) -> tables.Event:
        row, rule, fire = tables.Event(), event.rule, self._routines.firing(event)
        over = queries.TIMED | queries.ALONG_EDGE if event.on_edges else queries.TIMED
        row.rate, _ = self._quantity(event.rate, rule, set() if event.each_step else queries.TIMED)
        row.pick, _ = self._quantity(event.pick, rule, set())
        row.weight, weighing = self._quantity(event.weight, rule, over, event)
        row.fire = self._entry(fire)
        row.is_shared, row.is_per_arbor = event.per is not None, event.per == "arbor"
        row.on_cable, row.on_edges, row.each_step = event.on_cable, event.on_edges, event.each_step
        row.weight_is_timed = bool(event.weight.needs & queries.TIMED)
        row.weight_may_change = bool(_stale_on(event))
        row.picks_several = event.each_step or constant_value(event.pick) != 1
        read = {
            name for x in (fire, *weighing) for part, name in x.locals.copies if part == "frame"
        }
        row.needs_point = event.on_cable and bool(read)
        row.needs_heading = "pose.orientation" in read
        return row

    def _form(self, form: Form, rule: tables.Routine | None) -> tables.FormInfo:
        grammar, layout, record = self._grammar, self._layout, self._layout.record(form)
        row = tables.FormInfo(form.width, record.size, self._role(form), record.frame, record.notes)
        row.dormancy, row.counter = record.dormancy, layout.counters.get(form.name, 0)
        row.symbol, row.first_pattern = self._symbols.get(form.name, 0), len(self._patterns)
        row.is_site, row.has_effect = form in layout.sites, layout.has_effect(form)
        row.is_noted = layout.is_noted(form)
        for event in grammar.events if row.is_site else ():
            row.stale_on |= _stale_on(event) * (event.form == form)
        if rule:
            row.rule, row.liveness = rule, self._entry(self._routines.liveness(form))
            row.is_live, row.is_volatile = True, is_volatile(layout.live[form])
            row.pattern_count = self._add_patterns(form)
        for message in grammar.messages:
            if message.form == form and message.defaults:
                row.reply = self._entry(self._routines.reply(message))
        if form in grammar.interpretations:
            row.image = self._entry(self._routines.interpretation(form))
        return row

    def _role(self, form: Form) -> int:
        if form.name in symbols.POSE_QUERIES:
            return roles.POSITION + list(symbols.POSE_QUERIES).index(form.name)
        if form == TAG and self._grammar.tags:
            return roles.TAG
        if self._grammar.angle is not None:
            return roles.CLASSIC_ROLE_OF.get(form.name.strip(), roles.OTHER)
        return roles.ROLE_OF.get(form.name, roles.OTHER)

    # Contexts.

    def _context_symbols(self) -> dict[str, int]:
        """Number each symbol that a context names or passes over."""
        numbers = {symbols.PUSH: tables.OPENING, symbols.POP: tables.CLOSING}
        for each in (x for rule in self._layout.live.values() for x in rule.contexts):
            for name in (*(w.name for w in (*each.left, *each.right)), *sorted(each.ignored.names)):
                numbers.setdefault(name, len(numbers) + 1)
        return numbers

    def _flags(self, ignored: ContextFilter) -> list[bool]:
        flags = [(name in ignored.names) != ignored.is_inverted for name in ("", *self._symbols)]
        flags[tables.OPENING] = flags[tables.CLOSING] = False
        return flags

    def _add_patterns(self, form: Form) -> int:
        offsets, patterns = self._layout.record(form).contexts, self._layout.live[form].contexts
        for each in patterns:
            flags = numbered(self._ignored, each.ignored) * (len(self._symbols) + 1)
            counts = len(self._wanted), len(each.left), len(each.right)
            self._patterns.append(tables.Pattern(offsets[each.matched], flags, *counts))
            for name, variables, widths in (*reversed(each.left), *each.right):
                taken = offsets[variables[0]] if variables else 0, sum(map(width_of, variables))
                self._wanted.append(
                    tables.Wanted(self._symbols[name], widths[0], widths[-1], *taken)
                )
        return len(patterns)
