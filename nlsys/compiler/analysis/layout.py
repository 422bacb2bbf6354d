"""Decides what the runtime must keep for a grammar, and where that lies in each form's record."""

from typing import NamedTuple

from nlsys.compiler.analysis.wake_times import WakeTimes
from nlsys.language import queries
from nlsys.language.check.successors import CABLE_FORM, CUT, TAG
from nlsys.language.checked import (
    NEIGHBOURS,
    Expression,
    Grammar,
    Rule,
    Variable,
    needs_of,
    needs_of_items,
    needs_of_rule,
)
from nlsys.native.records import size_of
from nlsys.neuron.pose import Pose
from nlsys.runtime import tables
from nlsys.runtime.state import HEADER, Dormancy, Frame, Notes
from nlsys.support import symbols
from nlsys.support.symbols import Form

_FRAME_WORDS = {
    tables.BLIND: 0,
    tables.POSED: size_of(Pose) // 8,
    tables.TALLIED: size_of(Frame) // 8,
}
# These change the turtle's frame beyond its pose. The first three also have notes.
_TALLIED = symbols.PUSH, symbols.ARBOR, symbols.SAMPLE
_MARKING = symbols.JUNCTION, symbols.SOMA


class RecordLayout(NamedTuple):
    """Offsets in words, which are 0 for a part that the record does not have."""

    frame: int
    notes: int
    contexts: dict[Variable, int]
    dormancy: int
    size: int


def width_of(expression: Expression) -> int:
    return 3 if expression.type == symbols.VECTOR else 1


def is_volatile(rule: Rule) -> bool:
    """Say whether a rule that does not apply now may do so later."""
    return any(arrow.condition.volatile for arrow in rule.arrows)


def is_swept(grammar: Grammar) -> bool:
    """Say whether its geometry is other than that of the built-in symbols in its string."""
    return bool(grammar.interpretations) or grammar.angle is not None


def _needs(grammar: Grammar) -> frozenset[str]:
    values = [x for event in grammar.events for x in (event.rate, event.weight, event.pick)]
    values += [x for phase in grammar.phases for x in (phase.until, phase.duration) if x]
    values += [x for message in grammar.messages for x in message.defaults.values()]
    of_rules = map(needs_of_rule, grammar.all_rules)
    return needs_of(*values).union(needs_of_items(grammar.axiom), *of_rules)


class Layout:
    """With `is_indexed`, the cable is kept in an index even if only other cells ask about it."""

    def __init__(self, grammar: Grammar, is_indexed: bool) -> None:
        self._grammar, needs = grammar, _needs(grammar)
        self.is_indexed = is_indexed or NEIGHBOURS in needs
        self.needs = needs | {"path_distance"} if self.is_indexed else needs
        self.is_posed = bool(needs & set(queries.POSE) or grammar.messages)
        self.keeps = tables.POSED if self.is_posed else tables.BLIND
        of_cable = queries.OF_PATH | queries.TALLIES | {"age"}
        if grammar.events or grammar.retracts or self.needs & of_cable:
            self.keeps = tables.TALLIED
        counted = grammar.counted if needs & set(queries.COUNTS) else []
        self.counters = {name: tally for tally, name in enumerate(counted, tables.FIRST_COUNTER)}
        self.erases = grammar.retracts or CUT in grammar.rules
        self.cuts_edges = any(event.on_edges for event in grammar.events)

        # A message is live until it has been sent, even if nothing rewrites it.
        sent = {message.form for message in grammar.messages}
        rules = {form: rule for form, rule in grammar.rules.items() if rule.arrows or form in sent}
        self.called = {form: rule for form, rule in rules.items() if rule.immediate}
        """The rules that a successor calls, in place of writing the module."""
        self.live = {f: r for f, r in rules.items() if not r.immediate or is_volatile(r)}
        """Those that steps run. A `=>` that did not apply is one, if its answer could change."""
        self.sites = {event.form for event in grammar.events}
        wake_times = {
            form: WakeTimes(rule, has_frames=not is_swept(grammar))
            for form, rule in self.live.items()
            if grammar.cuts_steps and form not in sent and is_volatile(rule)
        }
        self.wake_times = {form: each for form, each in wake_times.items() if each.is_useful}
        """For the forms that can be dormant."""
        self._records: dict[Form, RecordLayout] = {}

    def _has_frame(self, form: Form) -> bool:
        is_cable = form == CABLE_FORM and self._grammar.retracts
        return form in self.live or form in self.sites or is_cable

    def _has_notes(self, form: Form) -> bool:
        is_needed = self._has_frame(form) or form.name in _TALLIED or form.name in self.counters
        is_needed |= form.name == symbols.POP and self._grammar.retracts
        is_needed |= form.name == symbols.SOMA and self.is_indexed
        return is_needed and self.keeps == tables.TALLIED

    def _marks(self, form: Form) -> bool:
        return form.name in _MARKING or (form.name == TAG.name and self._grammar.tags)

    def is_noted(self, form: Form) -> bool:
        """Say whether it acts on the tallies, or on the turtle's frame beyond the pose."""
        return self._has_notes(form) or (self.keeps == tables.TALLIED and self._marks(form))

    def has_effect(self, form: Form) -> bool:
        return form.name in (symbols.TURN, symbols.MOVE, *_TALLIED) or self._marks(form)

    def is_terminal(self, form: Form) -> bool:
        """Say whether its records hold only values, and are never taken out of the string."""
        is_bare = not (self._has_frame(form) or self._has_notes(form))
        return is_bare and not (self.erases or self.cuts_edges)

    def record(self, form: Form) -> RecordLayout:
        if form not in self._records:
            size = HEADER + form.width

            def add(words: int) -> int:
                nonlocal size
                size += words
                return size - words if words else 0

            frame = add(_FRAME_WORDS[self.keeps] * self._has_frame(form))
            notes = add(size_of(Notes) // 8 * self._has_notes(form))
            patterns = self.live[form].contexts if form in self.live else []
            contexts = {x: add(width_of(x)) for each in patterns for x in each.variables}
            dormancy = add(size_of(Dormancy) // 8 * (form in self.wake_times))
            self._records[form] = RecordLayout(frame, notes, contexts, dormancy, size)
        return self._records[form]
