"""Explains why the machine stopped, at the place in the grammar that is to blame."""

import numpy as np
from numpy.typing import NDArray

from nlsys.engine import bytecode, machine
from nlsys.engine.bytecode import Program, Site
from nlsys.engine.store import FORM, Links, Words
from nlsys.language import primitives
from nlsys.language.diagnostics import Diagnostic, Span, quoted
from nlsys.language.rules import unbalanced_weights
from nlsys.neuron.string import String
from nlsys.support.errors import GrowthError, LimitError
from nlsys.support.limits import Limits

State = NDArray[np.int64]

_RAISE = "to allow more, raise --max-{0} (in Python, limits=nlsys.Limits({0}=...))"


def fault(program: Program, state: State, registers: Words, offers: Words) -> GrowthError:
    address = int(state[machine.ADDRESS])
    site, opcode = program.sites[address], program.code[address]
    values = registers[site.operands].tolist()
    if opcode == bytecode.PICK:
        weights = offers[: 2 * state[machine.OFFERED] : 2].tolist()
        message, help = unbalanced_weights(site.name, weights)
    elif opcode == bytecode.QUERY:
        message, help = "the position is too large to be finite", "look for a length without bound"
    elif site.bounds:
        message = site.bounds.refusal(site.name, values[0])
        help = "keep it within bounds, with max(), clamp(), round() or a condition"
    else:
        message, help = primitives.failure(site.name, values)
    where = _when(state) + _rewriting(program, site, registers)
    return GrowthError(str(Diagnostic(site.span, f"{message} ({where})", help)))


def _when(state: State) -> str:
    return "in the axiom" if state[machine.STEPS] < 0 else f"in step {state[machine.STEPS] + 1:,}"


def _rewriting(program: Program, site: Site, registers: Words) -> str:
    if site.form is None:
        return ""
    values = registers[site.arguments : site.arguments + site.form.width]
    module = String([site.form], np.zeros(1, np.uint16), values, program.labels, np.empty(0, int))
    return f", rewriting {module}"


def _limit(span: Span, message: str, help: str, limit: str) -> LimitError:
    return LimitError(str(Diagnostic(span, message, f"{help}; {_RAISE.format(limit)}")))


def _place(program: Program, state: State) -> Span:
    """Return the head of the rule that is running, or that ran last."""
    address = state[machine.ADDRESS] or state[machine.RULE]
    return program.routines[max(start for start in program.routines if start <= address)]


def string_too_large(program: Program, state: State, limits: Limits) -> LimitError:
    message = f"the string outgrew the memory limit of {limits.memory:,} MiB {_when(state)}"
    help = "if growth was meant to end, add a condition or 'steps'"
    return _limit(_place(program, state), message, help, "memory")


def too_deep(program: Program, state: State, limits: Limits) -> LimitError:
    message = f"nesting outgrew the memory limit of {limits.memory:,} MiB {_when(state)}"
    help = "a '=>' that recurses needs a condition that ends it"
    return _limit(_place(program, state), message, help, "memory")


def too_much_work(program: Program, state: State, limits: Limits) -> LimitError:
    message = f"growth reached the work limit of {limits.work:,} million operations {_when(state)}"
    help = "if growth was meant to end, add a condition or 'steps'"
    if state[machine.HEIGHT]:
        help = "look for a '=>' that recurses without end, or a huge count"
    return _limit(_place(program, state), message, help, "work")


def never_adult(program: Program, words: Words, cones: Links, limits: Limits) -> LimitError:
    form = words.view(np.uint32)[2 * int(cones[0]) + FORM]
    message = (
        f"after the step limit of {limits.steps:,} steps, "
        f"{quoted(program.forms[form].name)} can still be rewritten"
    )
    help = "end the run with 'steps N' or --steps"
    return _limit(program.routines[program.layout[form, bytecode.ENTRY]], message, help, "steps")
