"""Visits each live module. A pass returns False if it has to go on after a pause.

A step visits only the live modules, and runs the rule of each. What a rule writes is live from the
next step on, which is what makes the rewriting parallel.
"""

from nlsys.native.arrays import append, swap
from nlsys.native.intrinsics import address_of, inline, prefetch
from nlsys.native.records import Halt
from nlsys.runtime import calls, status
from nlsys.runtime.events import dormant
from nlsys.runtime.state import State
from nlsys.runtime.string import contexts
from nlsys.runtime.string.store import form_of, node_of
from nlsys.runtime.tables import FormInfo

# Cones lie wherever they were born, which in a large neuron is outside the cache.
_PREFETCHED = 6


def begin(state: State, is_liveness_test: bool) -> None:
    swap(state.live, state.waiting)
    state.waiting.count, state.clock.time = 0, state.clock.now
    state.progress.has_changed, state.progress.has_tested_liveness = False, is_liveness_test


@inline
def _is_spent(state: State) -> bool:
    return state.work.done >= state.work.pause_at


def rewrite(state: State) -> bool:
    live, progress = state.live, state.progress
    while progress.cursor < len(live):
        if _is_spent(state):
            return False
        record = state.module = live[progress.cursor]
        if progress.cursor + _PREFETCHED < len(live):
            prefetch(address_of(state.words, live[progress.cursor + _PREFETCHED]))
        progress.cursor += 1
        if node_of(state, record).is_erased:
            continue
        form = form_of(state, record)
        outcome = calls.call(state, form.rule)
        if outcome == status.UNMATCHED:
            if form.is_volatile:
                _keep_if_live(state, form)
        elif outcome and not calls.has_ended(state, outcome):
            return False
    return True


def _keep_if_live(state: State, form: FormInfo) -> None:
    outcome = calls.call(state, form.liveness) if form.liveness.code else 0
    if outcome == 0 and form.dormancy:
        dormant.set_aside(state, state.module, state.low)
    elif outcome in (0, status.FAULT):
        # The liveness test evaluates conditions that the rule might have skipped. If one of them
        # fails, the module stays live.
        state.fault.is_blamed = False
        append(state.waiting, state.module)
    elif outcome != status.UNMATCHED:
        raise Halt(outcome)


def test_liveness(state: State) -> bool:
    progress = state.progress
    while progress.cursor < len(state.live):
        if _is_spent(state):
            return False
        state.module = state.live[progress.cursor]
        progress.cursor += 1
        _keep_if_live(state, form_of(state, state.module))
    return True


@inline
def _take_waiting(state: State) -> bool:
    """Make the next of the waiting modules the one at hand, unless the pass ends or pauses."""
    progress = state.progress
    if progress.cursor == len(state.waiting) or _is_spent(state):
        return False
    state.module = state.waiting[progress.cursor]
    progress.cursor += 1
    state.work.done += 1
    return True


def match_contexts(state: State) -> bool:
    while _take_waiting(state):
        state.progress.running = form_of(state, state.module).rule.head
        contexts.match(state)
    return state.progress.cursor == len(state.waiting)


def fill_replies(state: State) -> bool:
    while _take_waiting(state):
        reply = form_of(state, state.module).reply
        if reply.code:
            calls.run(state, reply)
    return state.progress.cursor == len(state.waiting)


def wake(state: State) -> None:
    """Wake the dormant modules that are due; all, in a new phase or if a watched test came true."""
    progress = state.progress
    state.clock.time = state.clock.now
    progress.must_wake = progress.phase_at_waking != state.clock.phase
    progress.phase_at_waking = state.clock.phase
    if state.tables.watch.code:
        running = progress.running
        calls.run(state, state.tables.watch)
        progress.running = running
    if progress.must_wake:
        dormant.wake_all(state)
    else:
        dormant.wake_due(state)


def watch(state: State, test: int, holds: bool) -> None:
    state.progress.must_wake |= holds and not state.watched[test]
    state.watched[test] = holds
