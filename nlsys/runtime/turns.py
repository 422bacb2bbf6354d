"""What the driver calls: to start a neuron, to give neurons their turns, and to read out."""

import math

from nlsys.native.arrays import fill_with_zeros
from nlsys.native.intrinsics import address_of, clear, item_size, prefetch
from nlsys.native.records import U16, Array, Pointer, Record, record
from nlsys.runtime import clock, scheduler, status
from nlsys.runtime.events import sites
from nlsys.runtime.numerics import pcg
from nlsys.runtime.state import HEADER, State
from nlsys.runtime.string import frames, tallies
from nlsys.runtime.string.store import form_of, node_of

_PREFETCHED_WORDS = 24


@record
class Turn(Record):
    state: Pointer[State]
    outcome: int


@record
class Round(Record):
    """Neurons that are each to run up to a time, in order."""

    turns: Array[Turn]
    until: float
    taken: int  # turns
    budget: int  # the work that is left before returning to Python
    is_final: bool
    has_news: bool  # whether any has done more than pause


@record
class Extent(Record):
    """Where a string ends in the three arrays of `Strings`."""

    codes: int
    values: int
    cones: int


@record
class Strings(Record):
    """Room for finished strings, which are laid end to end."""

    codes: Array[U16]
    values: Array[float]
    cones: Array[int]  # the modules that could still be rewritten, by their place in the string
    end: Extent


@record
class Batch(Record):
    seeds: Array[pcg.Seed]
    strings: Strings
    ends: Array[Extent]
    steps: Array[int]
    times: Array[float]
    count: int  # of finished neurons
    budget: int
    most_each: int  # modules or values of a string that is laid beside the others
    outcome: int  # that of the next neuron, if the state is left with one


def start(state: State, seed: pcg.Seed) -> None:
    """Put a state at the beginning of a neuron's growth, keeping the memory that it has."""
    tables, most = state.tables, state.setting.most_bytes
    state.words.most, state.stack.most = most // 8, most // 16
    state.shifts.most = most // item_size(state.shifts)
    state.brackets.most = most // 2 // item_size(state.brackets)
    state.tallies.most = most // 2 // item_size(state.tallies)
    state.sources.most = most // 2 // item_size(state.sources)
    state.picked.most = most // 8 // item_size(state.picked)
    state.live.count = state.waiting.count = state.dormant.count = state.erased.count = 0
    state.arbors.count = state.tallies.count = state.sources.count = state.module = 0
    state.record_count = state.value_count = 0
    fill_with_zeros(state.words, HEADER)
    fill_with_zeros(state.free, len(tables.forms))
    fill_with_zeros(state.watched, tables.watched_count)
    fill_with_zeros(state.firings, tables.arrow_count)
    if not len(state.fault_arguments):
        fill_with_zeros(state.fault_arguments, 2 * tables.most_arguments + 1)
        fill_with_zeros(state.fault_operands, tables.most_operands)
        fill_with_zeros(state.scratch, tables.scratch_size)
        fill_with_zeros(state.looks, tables.look_count)
    clear(state.gap)
    clear(state.work)
    clear(state.progress)
    clear(state.clock)
    clear(state.thinning)
    tallies.add_arbor(state, 0.0)
    tallies.add_arbor(state, 0.0)
    sites.prepare(state)
    frames.place_at_origin(state)
    pcg.seed(state.random, seed)
    state.clock.dt, state.clock.deadline = state.setting.stride, math.inf
    state.thinning.window_span, state.thinning.candidate_time = 1.0, math.inf
    state.thinning.window_end = 0.0 if tables.has_timed_rates else math.inf


def _advance(state: State, until: float, is_final: bool, budget: int) -> int:
    setting = state.setting
    setting.stop = min(clock.on_step(until, setting.stride), setting.last_stop)
    setting.is_final = is_final or setting.stop == setting.last_stop
    state.work.pause_at = min(state.work.done + budget, setting.most_work)
    outcome = scheduler.advance(state)
    is_spent = outcome == status.SUSPENDED and state.work.done >= setting.most_work
    return status.WORK_LIMIT if is_spent else outcome


def take_turns(round: Round) -> int:
    """Return 0 once every neuron waits, or else the status of the one whose turn it is."""
    while round.taken < len(round.turns):
        turn = round.turns[round.taken]
        before = turn.state.work.done
        turn.outcome = _advance(turn.state, round.until, round.is_final, round.budget)
        round.budget -= turn.state.work.done - before
        if not status.PAUSED <= turn.outcome <= status.DONE:
            return turn.outcome
        round.has_news |= turn.outcome != status.PAUSED
        round.taken += 1
    return 0


def grow_batch(state: State, batch: Batch) -> None:
    """Grow neurons one after another, for as long as none needs anything of Python."""
    strings, spent = batch.strings, 0
    while batch.count < len(batch.seeds) and spent < batch.budget:
        if max(strings.end.codes, strings.end.values) + batch.most_each > len(strings.codes):
            return
        start(state, batch.seeds[batch.count])
        outcome = _advance(state, math.inf, True, batch.budget)
        is_large = max(state.record_count, state.value_count + 2) > batch.most_each
        if outcome != status.DONE or state.thinning.given_up or is_large:
            batch.outcome = outcome
            return
        read_out(state, strings)
        batch.ends[batch.count], batch.steps[batch.count] = strings.end, steps_begun(state)
        batch.times[batch.count] = state.clock.now
        batch.count, spent = batch.count + 1, spent + state.work.done


def steps_begun(state: State) -> int:
    return state.clock.steps + (state.clock.steps * state.setting.stride < state.clock.now)


def _mark_cones(state: State) -> None:
    """Mark the records that a step or an event could still rewrite."""
    for waiting in state.waiting:
        node_of(state, waiting).is_cone = True
    for number in range(1, 0 if state.clock.is_adult else len(state.sites)):
        record = state.sites[number].record
        for at in range(len(state.tables.events) if record else 0):
            event = state.tables.events[at]
            # A weight of 0 may yet change while the module stays as it is.
            may_change = event.form == node_of(state, record).form and event.weight_may_change
            if not event.on_cable and (may_change or sites.weight_of(state, number, at) > 0):
                node_of(state, record).is_cone = True


def read_out(state: State, strings: Strings) -> None:
    """Append the string. There must be room for all records, and for two more values."""
    if not state.progress.is_drawing:
        _mark_cones(state)
    words, values, first = state.words, strings.values, strings.end.codes
    length, size, cones, record = (
        first,
        strings.end.values,
        strings.end.cones,
        node_of(state, 0).next,
    )
    while record:
        # A step writes its records in the order of the string, so those beside this one belong to
        # the branches that come next. Without the hint, a large neuron keeps waiting on memory.
        prefetch(address_of(words, record + _PREFETCHED_WORDS))
        node, width, at = node_of(state, record), form_of(state, record).width, record + HEADER
        strings.codes[length] = node.form
        if width <= 2 and at + 2 <= len(words):
            # Nearly all modules are this small, and copying too much is faster than a loop.
            values[size], values[size + 1] = words[at], words[at + 1]
        else:
            for word in range(width):
                values[size + word] = words[at + word]
        if node.is_cone:
            strings.cones[cones] = length - first
            cones += 1
        length, size, record = length + 1, size + width, node.next
    strings.end.codes, strings.end.values, strings.end.cones = length, size, cones
