"""Moves time on, in parts of steps.

Time runs from one whole step to the next. An event, the end of a phase, or the stop cuts a step
into parts, and the live modules are rewritten once in each.
"""

import numpy as np

from nlsys.runtime import calls
from nlsys.runtime.state import State
from nlsys.runtime.tables import ON_PHASE

_MOST_STEPS = 2.0**62


def on_step(time: float, stride: float) -> float:
    """As `limits.on_step`."""
    whole = np.rint(time / stride) * stride
    return whole if abs(whole - time) <= 1e-12 * time else time


def begin_part(state: State, end: float) -> None:
    clock, stride = state.clock, state.setting.stride
    boundary = (clock.steps + 1) * stride
    # A whole step is exactly as long as every other.
    is_whole = clock.now == clock.steps * stride and end == boundary
    clock.dt, clock.step = stride if is_whole else end - clock.now, clock.steps
    clock.part_end = clock.born = end
    clock.ends_step = end == boundary or clock.is_last_part


def end_part(state: State) -> bool:
    """Move on to the end of the part just run, and return whether that ends a step or a phase."""
    clock, stride = state.clock, state.setting.stride
    # A step that only finds every module to be finished has not taken place.
    if not (len(state.waiting) or state.progress.has_changed or state.tables.is_clocked):
        return False
    now, before = clock.part_end, clock.steps
    clock.now = clock.time = state.thinning.start = now
    steps = int(min(now / stride, _MOST_STEPS))
    clock.steps = steps + ((steps + 1) * stride <= now) - (steps * stride > now)
    clock.dt, clock.step, clock.ends_step = stride, clock.steps, 0.0
    if clock.steps > before or clock.is_last_part or now == clock.deadline:
        clock.deferred_for = now - max(clock.deferred_since, before * stride)
        clock.deferred_since = now
        return True
    return False


def enter_phase(state: State, number: int) -> None:
    clock, phase = state.clock, state.tables.phases[number]
    clock.phase, clock.phase_number = phase.label, number
    clock.deadline = on_step(
        clock.now + calls.value_of(state, phase.duration), state.setting.stride
    )
    state.progress.running = phase.head
    state.thinning.stale |= ON_PHASE


def change_phase(state: State) -> bool:
    """Enter the next phase if this one is over, and return whether it was."""
    if not len(state.tables.phases):
        return False
    phase = state.tables.phases[state.clock.phase_number]
    if phase.following < 0:
        return False
    is_over = state.clock.deadline <= state.clock.now
    if phase.has_until:
        is_over = calls.value_of(state, phase.until) != 0
    if is_over:
        enter_phase(state, phase.following)
    return is_over
