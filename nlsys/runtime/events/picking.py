"""Accepts or rejects a candidate time, and picks the sites at which an event fires."""

import math

from nlsys.native.arrays import extend
from nlsys.native.intrinsics import assign, inline, new
from nlsys.native.records import Array, Halt
from nlsys.runtime import calls, status
from nlsys.runtime.events import sites
from nlsys.runtime.numerics import pcg
from nlsys.runtime.state import Picked, State
from nlsys.runtime.string import cable, store
from nlsys.runtime.string.store import node_of, notes_of
from nlsys.runtime.tables import Event

# So many candidates within this share of the time so far are a storm.
STORM_CANDIDATES, _STORM_SHARE = 100_000, 1e-9
# Draws that may be turned down in a row before a firing of a shared source is given up.
_MOST_TRIES = 10_000


@inline
def event_at_hand(state: State) -> Event:
    return state.tables.events[state.thinning.event]


def accept_candidate(state: State) -> bool:
    """Find whose candidate it is, and keep it with the probability that the true rate gives it."""
    _choose_source(state)
    event = event_at_hand(state)
    state.progress.running = event.fire.head
    _watch_for_storm(state)
    if not event.is_shared and not (_draw_site(state) and _accept_site(state)):
        return False
    if not event.rate.bounds.code:
        return True
    rate = calls.value_of(state, event.rate)
    return pcg.uniform(state.random) * state.thinning.source_bound < rate


@inline
def _choose_source(state: State) -> None:
    thinning = state.thinning
    left, state.clock.time = pcg.uniform(state.random) * thinning.total, thinning.candidate_time
    for number in range(len(state.tables.events)):
        event = state.tables.events[number]
        state.work.done += len(state.arbors) >> 1 if event.is_per_arbor else 1
        for arbor in range(event.is_per_arbor, len(state.arbors) if event.is_per_arbor else 1):
            rate = sites.source_of(state, arbor, number).rate
            if rate > 0 and left >= 0:
                thinning.event, thinning.arbor, left = number, arbor, left - rate
                weight = 1.0 if event.is_shared else sites.total_weight(state, number)
                thinning.source_bound = rate / weight


@inline
def _watch_for_storm(state: State) -> None:
    thinning, time = state.thinning, state.thinning.candidate_time
    thinning.candidates += 1
    if thinning.candidates == STORM_CANDIDATES:
        elapsed, thinning.storm_mark, thinning.candidates = time - thinning.storm_mark, time, 0
        if elapsed <= _STORM_SHARE * (time + min(state.setting.stride, state.setting.stop)):
            raise Halt(status.STORM)


def _draw_site(state: State) -> bool:
    """Make a site of the source at hand the module at hand, and return whether it has any."""
    thinning, number, event = state.thinning, state.thinning.event, event_at_hand(state)
    if not sites.source_of(state, thinning.arbor, number).eligible:
        return False
    if not sites.total_weight(state, number) < math.inf:
        raise Halt(status.UNBOUNDED_RATE)
    site = sites.draw(state, number, thinning.arbor)
    sites.fetch(state, site)
    record = state.module = thinning.drawn = state.sites[site].record
    # A site is drawn from anywhere in the string, so neither it nor its cable is in the cache.
    store.fetch(state, record)
    store.fetch(state, store.frame_of(state, record).sample)
    length = notes_of(state, record).edge if event.on_edges else 1.0
    thinning.site_bound = sites.weight_of(state, site, number) / length
    thinning.fraction = pcg.uniform(state.random) if event.on_edges else 1.0
    state.work.done += 4
    return True


def _locate(state: State, event: Event) -> None:
    if event.needs_point:
        cable.locate(state, state.point, state.thinning.fraction, event.needs_heading)


def _accept_site(state: State) -> bool:
    """Keep the site just drawn with the probability that its true weight gives it."""
    event = event_at_hand(state)
    if not event.weight.bounds.code:
        return True
    _locate(state, event)
    weight = calls.value_of(state, event.weight)
    return pcg.uniform(state.random) * state.thinning.site_bound < weight


def pick(state: State) -> bool:
    """Make one draw for the event at hand, and return whether its picking is over."""
    thinning, event = state.thinning, event_at_hand(state)
    if thinning.picks_left and _draw_site(state):
        if _accept_site(state):
            hold(state, event.picks_several)
        elif not event.each_step:
            thinning.tries += 1
            if thinning.tries < _MOST_TRIES:
                return False
            thinning.given_up, thinning.picks_left = 1 + thinning.event, 1.0
        thinning.picks_left -= 1
    else:
        thinning.picks_left = 0.0
    thinning.tries = 0
    return not thinning.picks_left


def hold(state: State, is_one_of_several: bool) -> None:
    """Add the site at hand to those picked."""
    last = extend(state.picked, 1)
    state.picked[last].record, state.picked[last].fraction = state.module, state.thinning.fraction
    state.picked[last].event = state.thinning.event
    if is_one_of_several and not event_at_hand(state).on_edges:
        site = notes_of(state, state.module).site
        sites.weigh(state, site, state.thinning.event, 0.0)
        sites.make_stale(state, site)


def take_held(state: State) -> bool:
    """Make the next picked site the one at hand, and return whether the event can fire there."""
    thinning, picked, at = state.thinning, state.picked, state.thinning.fired
    if at == 0 and (event_at_hand(state).on_edges or event_at_hand(state).each_step):
        _sort(picked)
    thinning.event = picked[at].event
    record = state.module = picked[at].record
    if not at or picked[at - 1].record != record:
        thinning.cut_at = 0.0
    elif state.progress.has_changed:
        # The edge now starts at the point before.
        thinning.cut_at = picked[at - 1].fraction
    thinning.fraction = (picked[at].fraction - thinning.cut_at) / (1 - thinning.cut_at)
    thinning.fired, state.progress.has_changed = at + 1, False
    if thinning.fired == len(picked):
        thinning.fired = picked.count = 0
    # An earlier pick's retraction may have erased it.
    if node_of(state, record).is_erased:
        return False
    _locate(state, event_at_hand(state))
    return True


def _sort(picked: Array[Picked]) -> None:
    """Shell sort, by record and then by fraction."""
    gap, moved = len(picked), new(Picked)
    while gap > 1:
        gap = max(gap * 5 // 11, 1)
        for last in range(gap, len(picked)):
            to = last
            assign(moved, picked[last])
            while to >= gap and _is_after(picked[to - gap], moved):
                picked[to] = picked[to - gap]
                to -= gap
            picked[to] = moved


def _is_after(a: Picked, b: Picked) -> bool:
    return a.record > b.record or (a.record == b.record and a.fraction > b.fraction)
