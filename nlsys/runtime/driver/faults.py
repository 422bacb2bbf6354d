"""Explains why a neuron has stopped, at the place in the grammar that is to blame."""

import math

import numpy as np

from nlsys.environment.cable.spatial_hash import MOST_SEGMENTS
from nlsys.language import functions
from nlsys.language.check.rules import unbalanced_weights
from nlsys.language.diagnostics import Diagnostic, Span, quoted
from nlsys.native import records
from nlsys.native.records import items_of
from nlsys.neuron.string import String
from nlsys.runtime import status
from nlsys.runtime.driver import program as compiled
from nlsys.runtime.driver.neuron import GrowingNeuron
from nlsys.runtime.driver.program import Check, Operand, Step
from nlsys.runtime.driver.work import Cause, Work
from nlsys.runtime.events.picking import STORM_CANDIDATES
from nlsys.runtime.state import Offer
from nlsys.runtime.tables import FormInfo
from nlsys.support.errors import GrowthError, LimitError
from nlsys.support.limits import FOREVER, Limits

NO_MEMORY_LEFT = "the machine has no memory left for this neuron"
_RAISE = "to allow more, raise --max-{0} (in Python, limits=nlsys.Limits({0}=...))"
_CAUSES = {
    "on_tables": Cause("bounding a table for an event", "use a shorter table"),
    "on_space": Cause("questions to a region or a grid", "use a coarser one"),
    "on_neighbours": Cause("questions about the cable around", "look less far"),
    "on_contexts": Cause("matching contexts", "let them pass over less"),
    "on_sweeps": Cause(
        "following the turtle over the whole string in each step", "do not ask where it is"
    ),
}
_ARITHMETIC = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "unit": np.divide}


def _first_failure(check: Check, stored: list[float]) -> tuple[Step, list[float]]:
    """Repeat the steps of a check, and return the first that fails, with its operands."""
    results: dict[float, float] = {}

    def value_of(operand: Operand) -> float:
        if operand.kind == "constant":
            return operand.number
        return stored[int(operand.number)] if operand.kind == "stored" else results[operand.number]

    for number, step in enumerate(check.steps):
        values = list(map(value_of, step.operands))
        if step.result and step.name in compiled.REPEATED:
            with np.errstate(all="ignore"):
                results[number] = float(_ARITHMETIC[step.name](values[0], values[1]))
        if step.bounds:
            has_failed = not step.bounds.admit(values[0])
        else:
            has_failed = not (step.result and math.isfinite(value_of(step.result)))
        if has_failed:
            return step, values
    raise AssertionError("a check has failed, but none of its steps")


class Faults:
    def __init__(self, neuron: GrowingNeuron, limits: Limits) -> None:
        self._neuron, self._limits = neuron, limits
        self._state, self._program = neuron.state, neuron.program

    def explain(self, outcome: int, work: Work) -> Exception:
        if outcome == status.FAULT:
            return self._fault()
        if outcome == status.STEP_LIMIT:
            return self._never_adult()
        if outcome in (status.WORK_LIMIT, status.SUSPENDED):
            return self._too_much_work(work)
        if outcome == records.ARRAY_LIMIT:
            return self._too_large()
        if outcome == records.NO_MEMORY:
            return LimitError(NO_MEMORY_LEFT)
        if outcome == records.OUT_OF_BOUNDS:
            return IndexError(f"an index is out of bounds, in stage {self._state.progress.stage}")
        thinning = self._state.thinning
        if outcome == status.STORM:
            message = (
                f"a storm of events: {STORM_CANDIDATES:,} in next to no time, at time "
                f"{thinning.start:.6g}, where the total rate is {thinning.total:.3g}"
            )
            help = "look for a rate that is huge, or that grows with the events it causes"
        else:
            message = (
                f"this event's rate or weight has no finite bound at time {thinning.start:.6g}"
            )
            help = "look for a division by something that comes to zero; min() can cap it"
        return GrowthError(
            str(Diagnostic(self._program.event_spans[thinning.event], message, help))
        )

    def given_up(self) -> str:
        span = self._program.event_spans[self._state.thinning.given_up - 1]
        message = "this event was due, but no point of the cable with any weight was found"
        help = "that is right if there is no room left; a tiny stretch on a long edge can be missed"
        return str(Diagnostic(span, message, help, "warning"))

    def _fault(self) -> GrowthError:
        check = self._program.checks[self._state.fault.check]
        step, values = _first_failure(check, list(items_of(self._state.fault_operands, float)))
        if step.bounds:
            message = step.bounds.refusal(step.name, values[0])
            help = "keep it within bounds, with max(), clamp(), round() or a condition"
        elif step.name.startswith(compiled.WEIGHTS):
            weights = [offer.weight for offer in items_of(self._state.offers, Offer)]
            message, help = unbalanced_weights(step.name.removeprefix(compiled.WEIGHTS), weights)
        elif step.name == compiled.RETRACTION:
            message = "only a cone at the tip of its branch can retract"
            help = "retract outside the successor's own brackets, with no cable ahead of it"
        elif step.name.startswith(compiled.AUTHORS):
            message = step.name.removeprefix(compiled.AUTHORS)
            help = "change the params that it follows from"
        elif not step.operands:
            message = f"{quoted(step.name)} is too large to be finite"
            help = "look for a value that grows without bound"
        else:
            message, help = functions.failure(step.name, values)
        where = self._when() + self._rewriting(check)
        return GrowthError(str(Diagnostic(step.span, f"{message} ({where})", help)))

    def _when(self) -> str:
        state = self._state
        if not state.progress.has_axiom:
            return "in the axiom"
        if state.tables.is_clocked:
            return f"at time {state.clock.time:.6g}"
        return f"in step {state.clock.steps + 1:,}"

    def _rewriting(self, check: Check) -> str:
        if check.form is None:
            return ""
        values = np.array(items_of(self._state.fault_arguments, float)[: check.form.width], float)
        codes, growing = np.zeros(1, np.uint16), np.empty(0, int)
        form = check.form._replace(name=check.form.name.strip())
        return f", rewriting {String([form], codes, values, self._program.labels, growing)}"

    def _limit(self, span: Span, message: str, help: str, limit: str) -> LimitError:
        return LimitError(str(Diagnostic(span, message, f"{help}; {_RAISE.format(limit)}")))

    @property
    def _phase(self) -> str:
        return self._program.labels[int(self._state.clock.phase)] if self._program.phases else ""

    def _head(self, number: int) -> Span | None:
        """Return the head of a rule, unless it cannot apply in this phase."""
        span = self._program.heads[number]
        return self._program.in_phase.get((span, self._phase), span)

    def _culprit(self) -> Span:
        """Return the rule that is running or that ran last, but none that only waits its turn."""
        state, progress = self._state, self._state.progress
        number = state.fault.head if state.fault.is_blamed else progress.running
        if state.dormant.count and not state.fault.is_blamed and progress.writer:
            number = progress.writer
        head = self._head(number) or (progress.writer and self._head(progress.writer))
        return head or self._program.phases[self._phase]

    def _advice(self) -> str:
        if self._state.setting.most_steps == FOREVER:
            return "a shorter run or slower growth would fit"
        ending = "'time'" if self._program.event_spans else "'steps'"
        return f"if growth was meant to end, add a condition or {ending}"

    def _too_large(self) -> LimitError:
        state = self._state
        others = state.words, state.shifts, state.tallies, state.sources, state.picked
        is_nesting = min(state.stack.most, state.brackets.most) < 0
        if not is_nesting and min(array.most for array in others) >= 0:
            return LimitError(f"a space holds at most {MOST_SEGMENTS:,} micro-segments")
        what = "nesting" if is_nesting else "the string"
        message = f"{what} outgrew the memory limit of {self._limits.memory:,} MiB {self._when()}"
        help = (
            "a '=>' that recurses needs a condition that ends it" if is_nesting else self._advice()
        )
        return self._limit(self._culprit(), message, help, "memory")

    def _too_much_work(self, work: Work) -> LimitError:
        message = f"growth reached the work limit of {self._limits.work:,} million operations"
        if work.is_spent and work.cells > 1:
            message = (
                f"the {work.cells:,} cells together reached their work limit of "
                f"{work.millions:,} million operations"
            )
        message, span, help = f"{message} {self._when()}", self._culprit(), self._advice()
        counts = self._state.work
        own = (cause for name, cause in _CAUSES.items() if 2 * getattr(counts, name) > counts.done)
        if cause := (work.cause if work.is_spent else None) or next(own, None):
            message, span = f"{message}, mostly on {cause.what}", cause.span or span
            help = f"{help}, or {cause.help}"
        elif self._state.stack.count:
            help = "look for a '=>' that recurses without end, or a huge count"
        return self._limit(span, message, help, "work")

    def _never_adult(self) -> LimitError:
        span, what = self._culprit(), "the neuron can still change"
        forms = items_of(self._state.tables.forms, FormInfo)
        waiting = list(dict.fromkeys(self._neuron.waiting()[1].tolist()))
        heads = ((self._head(forms[form].rule.head), form) for form in waiting)
        if found := next(((head, form) for head, form in heads if head), None):
            span = found[0]
            what = f"{quoted(self._program.forms[found[1]].name)} can still be rewritten"
        elif waiting:
            span = self._program.phases[self._phase]
            what = f"the phase {quoted(self._phase)} has not ended"
        message = f"after the step limit of {self._limits.steps:,} steps, {what}"
        return self._limit(span, message, "end the run with 'steps N' or --steps", "steps")
