"""Weighs the sites, adds up the rates of all events, and proposes the time of the next.

A rate that changes by itself is replaced by a bound that holds for a window of time. A candidate
time at that bound is accepted with the probability that the true rate gives it. That is thinning
(Lewis and Shedler 1979), and it is exact.
"""

import math

from nlsys.native.intrinsics import inline
from nlsys.native.records import Halt
from nlsys.runtime import calls, status
from nlsys.runtime.events import sites
from nlsys.runtime.numerics import distributions
from nlsys.runtime.state import State
from nlsys.runtime.string import cable
from nlsys.runtime.string.store import node_of, notes_of
from nlsys.runtime.tables import ON_TIME, Event

# The next window after one in which nothing could happen, as a multiple.
_LEAP = 64


@inline
def _times(a: float, b: float) -> float:
    """An infinite bound is never reached, so zero times it is zero."""
    return a * b if a and b else 0.0


@inline
def _is_doubtful(low: float, high: float) -> bool:
    """Say whether the true value may be negative or undefined. Evaluating it then says why."""
    return low < 0 or high == math.inf


def _set_window(state: State, span: float) -> None:
    thinning = state.thinning
    thinning.window_span, thinning.window_end = span, thinning.start + span
    thinning.stale, thinning.rejected = thinning.stale | ON_TIME, 0
    for event in range(len(state.tables.events)):
        sites.source_of(state, 0, event).looseness = 0.0


def _weigh_stale_sites(state: State) -> None:
    thinning = state.thinning
    if thinning.stale & state.tables.stale_on:
        state.work.done += len(state.sites) >> 1
        for number in range(1, len(state.sites)):
            if state.sites[number].stale_on & thinning.stale:
                sites.make_stale(state, number)
    thinning.stale, state.clock.time = 0, thinning.start
    while thinning.first_stale:
        number = thinning.first_stale
        site = state.sites[number]
        thinning.first_stale, site.is_stale = site.next_stale, False
        _weigh(state, number)
        calls.check_work(state)


@inline
def _weigh(state: State, number: int) -> None:
    site, events = state.sites[number], state.tables.events
    record = site.record
    form = node_of(state, record).form
    state.work.done += 2 + (len(events) >> 1)
    if not record or form != site.form:
        site.form = form
        for event in range(len(events)):
            sites.weigh(state, number, event, 0.0)
    if not record:
        return
    state.module, arbor = record, notes_of(state, record).arbor
    if arbor != site.arbor:
        sites.move(state, number, arbor)
    for event in range(len(events)):
        if events[event].form == form:
            _weigh_for(state, number, event)


@inline
def _weigh_for(state: State, site: int, number: int) -> None:
    event = state.tables.events[number]
    length = notes_of(state, state.module).edge if event.on_edges else 1.0
    low = high = event.weight.constant
    # A stem's first sample has no edge, and no place on it to ask about.
    if event.weight.exact.code and length:
        low, high = _bound_weight(state, event)
    sites.weigh(state, site, number, _times(length, max(high, 0.0)))
    # To a shared source it matters only whether there is anything to pick.
    if event.weight_is_timed and low != high and (low <= 0 or not event.is_shared):
        sites.source_of(state, 0, number).looseness += _times(length, high - low)


def _bound_weight(state: State, event: Event) -> tuple[float, float]:
    is_bounded = bool(event.weight.bounds.code)
    if event.needs_point:
        cable.locate(state, state.point, 0.0 if event.on_edges else 1.0, event.needs_heading)
        if event.on_edges and is_bounded:
            cable.locate(state, state.far_point, 1.0, False)
    low, high = calls.bounds_of(state, event.weight)
    if is_bounded and _is_doubtful(low, high):
        if event.on_edges:
            state.thinning.fraction = 0.5
            cable.locate(state, state.point, 0.5, event.needs_heading)
        calls.value_of(state, event.weight)
    return low, high


def bound_all(state: State) -> None:
    """Bound the rate of each source over the window, which is renewed if it has passed."""
    thinning = state.thinning
    if thinning.window_end <= thinning.start:
        span = thinning.window_span * (2 if thinning.total or thinning.slack else _LEAP)
        _set_window(state, max(span, thinning.start * 1e-15))
    _weigh_stale_sites(state)
    thinning.total = thinning.slack = 0.0
    for number in range(len(state.tables.events)):
        event = state.tables.events[number]
        if not event.each_step:
            for arbor in range(event.is_per_arbor, len(state.arbors) if event.is_per_arbor else 1):
                _bound_source(state, event, number, arbor)


@inline
def _bound_source(state: State, event: Event, number: int, arbor: int) -> None:
    thinning, source = state.thinning, sites.source_of(state, arbor, number)
    looseness = sites.source_of(state, 0, number).looseness
    state.work.done += 1
    source.rate = 0.0
    # A rate is not evaluated while there is nothing to pick, as it may then be undefined.
    if not (source.eligible or (looseness and not event.is_shared)):
        return
    thinning.arbor = arbor
    low, high = calls.bounds_of(state, event.rate)
    if event.rate.bounds.code and _is_doubtful(low, high):
        calls.value_of(state, event.rate)
    weight = 1.0 if event.is_shared else sites.total_weight(state, number)
    source.rate = _times(weight, max(high, 0.0))
    if not thinning.total > source.rate:
        # The fastest event is the one to blame, if they cannot be bounded.
        thinning.event = number
    thinning.total += source.rate
    thinning.slack += _times(weight, high - low if low != high else 0.0)
    thinning.slack += _times(abs(high), 1.0 * (looseness > 0) if event.is_shared else looseness)


def propose(state: State) -> bool:
    """Draw the next candidate time. Returns False if a shorter window is worth planning for."""
    thinning = state.thinning
    total, slack, span = thinning.total, thinning.slack, thinning.window_end - thinning.start
    is_tight = total < math.inf and (slack <= total / 2 or slack * span <= 1)
    if state.tables.has_timed_rates and not is_tight and span > max(thinning.start * 1e-15, 1e-300):
        _set_window(state, min(span, 1e300) / 2)
        return False
    if not total < math.inf:
        raise Halt(status.UNBOUNDED_RATE)
    wait = distributions.exponential(state.random) / total if total else math.inf
    thinning.candidate_time = thinning.start + wait
    return True


def reject(state: State) -> None:
    thinning = state.thinning
    thinning.start = thinning.candidate_time
    thinning.rejected += 1
    if state.tables.has_timed_rates and thinning.rejected > 64 + len(state.sites):
        # Sites that came since the window was planned have made it loose.
        thinning.window_end = thinning.start
        thinning.window_span = min(thinning.window_span, 1e300) / 4


def weigh_as_of_now(state: State) -> None:
    """Bring the weights up to this very moment, for the event at hand."""
    thinning = state.thinning
    if state.tables.events[thinning.event].weight_is_timed:
        span = thinning.window_span
        _set_window(state, 0.0)
        thinning.window_span = span / 2
    _weigh_stale_sites(state)


def count_deferred(state: State) -> None:
    """Draw how often the event at hand has fired in the step that is just over."""
    thinning, number = state.thinning, state.thinning.event
    weigh_as_of_now(state)
    source, thinning.arbor, thinning.picks_left = sites.source_of(state, 0, number), 0, 0.0
    if not (source.eligible or source.looseness):
        return
    rate = calls.value_of(state, state.tables.events[number].rate)
    mean = _times(rate * state.clock.deferred_for, sites.total_weight(state, number))
    if not mean < 1e9:
        raise Halt(status.UNBOUNDED_RATE)
    thinning.picks_left = distributions.poisson(state.random, mean)
