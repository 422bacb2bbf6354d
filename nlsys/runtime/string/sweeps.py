"""Walks the turtle over the whole string, by way of each module's interpretation.

Geometry that is not in the string cannot be followed up change by change. So a grammar that has
any, and asks where it is, is swept at every step. The last sweep writes each interpretation out,
before its module.
"""

from nlsys.neuron import roles
from nlsys.runtime import calls
from nlsys.runtime.state import State
from nlsys.runtime.string import store, turtle


def sweep(state: State) -> bool:
    """Return False if it has to go on after a pause."""
    progress = state.progress
    if not progress.is_sweeping:
        progress.is_sweeping, progress.swept, state.turtle.pose = True, 0, state.setting.origin
    before = state.work.done
    progress.is_sweeping = not _go_on(state)
    state.work.on_sweeps += state.work.done - before
    return not progress.is_sweeping


def _go_on(state: State) -> bool:
    progress = state.progress
    while True:
        if progress.is_interpreting:
            store.join(state, state.gap.tail, progress.swept)
            progress.is_interpreting = False
        record = store.next_of(state, progress.swept)
        if not record or state.work.done >= state.work.pause_at:
            return not record
        progress.swept, form = record, store.form_of(state, record)
        state.work.done += 2
        if form.frame:
            store.copy_pose(store.pose_of(state, record), state.turtle.pose)
        if form.image.code:
            state.module, state.gap.tail = record, store.previous_of(state, record)
            progress.is_interpreting = True
            if not calls.run(state, form.image):
                return False
        elif form.role == roles.PUSH:
            turtle.push(state)
        elif form.role == roles.POP:
            turtle.pop(state)
        else:
            turtle.follow(state, record, form)
