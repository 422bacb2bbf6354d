"""The dormant modules: live ones that no step can rewrite at present, and that steps pass over.

They are kept as a binary heap by the time at which each is due to be tried again. Their records
hold that time, and their place in the heap. `compiler/analysis/wake_times.py` says when a module is
due, and what else wakes it.
"""

import math

from nlsys.native.arrays import append, extend
from nlsys.native.intrinsics import inline, view
from nlsys.runtime.state import Dormancy, State
from nlsys.runtime.string.store import form_of

# Fewer live modules are tried faster than they are set aside.
_FEW = 64
# To wake a module early is harmless, so rounding is made to err that way.
_EARLY = 1 - 1e-12


@inline
def _dormancy(state: State, record: int) -> Dormancy:
    return view(Dormancy, state.words, record + form_of(state, record).dormancy)


@inline
def _due(state: State, place: int) -> float:
    return _dormancy(state, state.dormant[place]).due


@inline
def _put(state: State, record: int, place: int) -> None:
    state.dormant[place], _dormancy(state, record).place = record, place


@inline
def _place(state: State, record: int) -> int:
    """Return a record's place in the heap, or -1. Its own note of that may be left over."""
    if not len(state.dormant) or not form_of(state, record).dormancy:
        return -1
    place = _dormancy(state, record).place
    return place if 0 <= place < len(state.dormant) and state.dormant[place] == record else -1


def _sift(state: State, record: int, place: int) -> None:
    """Put a record into the heap, by way of a vacant place."""
    due, count = _dormancy(state, record).due, len(state.dormant)
    while True:
        state.work.done += 2
        other = (place - 1) >> 1
        if not (place and due < _due(state, other)):
            other = 2 * place + 1
            other += other + 1 < count and _due(state, other + 1) < _due(state, other)
            if other >= count or _due(state, other) >= due:
                break
        _put(state, state.dormant[other], place)
        place = other
    _put(state, record, place)


def set_aside(state: State, record: int, due: float) -> None:
    """Make a module dormant until a time, or keep it waiting."""
    due *= _EARLY
    is_few = len(state.live) + len(state.dormant) < _FEW
    if is_few or due <= state.clock.now or state.progress.has_tested_liveness:
        append(state.waiting, record)
    else:
        _dormancy(state, record).due = due
        _sift(state, record, extend(state.dormant, 1))


def remove(state: State, record: int) -> bool:
    """Take a module out of the heap, and return whether it was there."""
    place, heap = _place(state, record), state.dormant
    if place < 0:
        return False
    last = heap[len(heap) - 1]
    heap.count -= 1
    if place < len(heap):
        _sift(state, last, place)
    return True


def unlist(state: State) -> None:
    """Take the module at hand out of the live ones, keeping their order."""
    if not form_of(state, state.module).is_live or remove(state, state.module):
        return
    waiting, kept = state.waiting, 0
    state.work.done += len(waiting) >> 1
    for record in waiting:
        waiting[kept] = record
        kept += record != state.module
    waiting.count = kept


@inline
def make_due(state: State, record: int) -> None:
    """Have the next part of a step try a module, if it is dormant."""
    place = _place(state, record)
    if place >= 0:
        _dormancy(state, record).due = -math.inf
        _sift(state, record, place)


def wake_due(state: State) -> None:
    while len(state.dormant) and _due(state, 0) <= state.clock.now:
        record = state.dormant[0]
        remove(state, record)
        append(state.waiting, record)


def wake_all(state: State) -> None:
    for record in state.dormant:
        append(state.waiting, record)
    state.dormant.count = 0
