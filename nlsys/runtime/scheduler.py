"""The loop that a run goes round: settle, change phase, plan, wait, and act.

It is a state machine. Each stage does a bounded amount of work and names the next, so a run can
pause between any two. A stage that returns without naming another is entered again. While no module
is live there are no steps. Nothing before the stop depends on where the stop is, so a shorter run
is the past of a longer one.
"""

import math

from nlsys.native.intrinsics import inline
from nlsys.native.records import Halt
from nlsys.runtime import calls, clock, passes, status, surroundings
from nlsys.runtime.events import dormant, picking, rates, sites
from nlsys.runtime.state import State
from nlsys.runtime.string import frames, retraction, sweeps
from nlsys.runtime.tables import BLIND, ON_CHANGE, ON_TIME
from nlsys.support.limits import FOREVER

(
    WRITE_AXIOM,
    SETTLE,  # bring frames, tallies and the index of cable up to date
    CHANGE_PHASE,
    FILL_REPLIES,
    PLAN,  # bound the rates of all events over a window of time
    PROPOSE,  # draw the next candidate time
    WAIT,  # find what comes next: the end of a step or a window, a candidate, or the stop
    TEST_LIVENESS,
    # A part of a step.
    SWEEP,
    MATCH_CONTEXTS,
    REWRITE,
    END_PART,
    # Events.
    END_CUT_PART,  # a candidate has been accepted, and the step has been run up to it
    RESELECT,
    SCATTER,  # draw how often a deferred event has fired in the step
    PICK,
    FIRE,
    DRAW,  # write out the interpretations, after the run
) = range(18)

# Looking further ahead for a rate that has died away would only overflow it.
_NEVER = 1e30


def advance(state: State) -> int:
    """Run until the neuron waits, its work budget is spent, or it fails. Returns the status."""
    try:
        while state.work.done < state.work.pause_at:
            if len(state.stack):
                calls.resume(state)
            else:
                _run_stage(state)
    except Halt as halt:
        return halt.status
    return status.SUSPENDED


@inline
def _go(state: State, stage: int) -> None:
    state.progress.stage, state.progress.cursor = stage, 0
    state.work.done += 2


@inline
def _run_stage(state: State) -> None:
    stage = state.progress.stage
    if stage == REWRITE:
        if passes.rewrite(state):
            _go(state, state.progress.after_part)
    elif stage == END_PART:
        _end_part(state)
    elif stage == SETTLE:
        state.progress.has_axiom = True
        if _settle(state):
            _go(state, CHANGE_PHASE)
    elif stage == CHANGE_PHASE:
        _change_phase(state)
    elif stage == PLAN:
        rates.bound_all(state)
        _go(state, PROPOSE)
    elif stage == PROPOSE:
        _go(state, WAIT if rates.propose(state) else PLAN)
    elif stage == WAIT:
        _wait(state)
    elif stage == END_CUT_PART:
        _end_cut_part(state)
    elif stage == RESELECT:
        if _settle(state):
            _select(state)
    elif stage == SCATTER:
        _scatter(state)
    elif stage == PICK:
        _pick(state)
    elif stage == FIRE:
        _fire(state)
    elif stage == SWEEP:
        if sweeps.sweep(state):
            _match_or_rewrite(state)
    elif stage == MATCH_CONTEXTS:
        if passes.match_contexts(state):
            _begin_pass(state, REWRITE)
    elif stage == FILL_REPLIES:
        _fill_replies(state)
    elif stage == TEST_LIVENESS:
        if passes.test_liveness(state):
            _go(state, WAIT)
    elif stage == WRITE_AXIOM:
        _write_axiom(state)
    elif sweeps.sweep(state):
        raise Halt(status.DONE)


def _write_axiom(state: State) -> None:
    if len(state.tables.phases):
        clock.enter_phase(state, 0)
    _go(state, SETTLE)
    calls.run(state, state.tables.axiom)


def _settle(state: State) -> bool:
    """Return False if it has to go on after a pause. A stage must do this before anything else."""
    tables = state.tables
    if tables.keeps != BLIND and not state.progress.is_sweeping:
        state.thinning.stale |= ON_CHANGE
        if not frames.settle(state):
            return False
    if len(state.erased):
        retraction.free_erased(state)
    if tables.sweeps_late and not sweeps.sweep(state):
        return False
    if state.is_indexed:
        surroundings.commit_cable(state)
    return True


@inline
def _plan_or_wait(state: State) -> None:
    _go(state, PLAN if len(state.tables.events) else WAIT)


def _change_phase(state: State) -> None:
    if clock.change_phase(state):
        _go(state, CHANGE_PHASE)
    elif state.tables.has_messages:
        _go(state, FILL_REPLIES)
        if state.setting.has_rounds and state.clock.now >= state.setting.stop:
            raise Halt(status.AT_BARRIER)
    else:
        _plan_or_wait(state)


def _fill_replies(state: State) -> None:
    state.clock.time = state.clock.now
    if passes.fill_replies(state):
        _plan_or_wait(state)
        if state.setting.has_environment and len(state.waiting):
            raise Halt(status.HAS_MAIL)


def _needs_steps(state: State) -> bool:
    tables = state.tables
    if len(state.waiting) or len(state.dormant):
        return True
    for event in range(len(tables.events)):
        if tables.events[event].each_step and sites.source_of(state, 0, event).eligible:
            return True
    return len(tables.phases) > 0 and tables.phases[state.clock.phase_number].needs_steps


def _could_have_events(state: State) -> bool:
    """Say whether any event has a site with a weight, or with one that time may give it."""
    for event in range(len(state.tables.events)):
        if sites.source_of(state, 0, event).eligible:
            return True
    for site in state.sites:
        state.work.done += 1
        if site.record and site.stale_on & ON_TIME:
            return True
    return False


def _wait(state: State) -> None:
    own, setting, candidate = state.clock, state.setting, state.thinning.candidate_time
    is_stepping = _needs_steps(state)
    boundary = (own.steps + 1) * setting.stride if is_stepping else math.inf
    part_end = min(boundary, own.deadline)
    when = min(part_end, candidate, state.thinning.window_end)
    # Alone, a neuron runs through ever longer windows until `_NEVER`. Rounds would not get there.
    is_open_ended = setting.has_rounds and setting.most_steps < FOREVER
    if is_open_ended and min(part_end, candidate) == math.inf and not _could_have_events(state):
        when = math.inf
    if when == math.inf or (when > _NEVER and min(boundary, candidate) > when):
        own.is_adult = True
        raise Halt(status.DONE)
    stop = setting.stop
    if own.now >= stop or when > stop or stop == own.deadline == when < boundary:
        if not setting.is_final:
            raise Halt(status.PAUSED)
        if own.now < stop:
            own.is_last_part = True
            _begin_part(state, stop, END_PART)
        else:
            _end_unless_untested(state, status.DONE)
    elif is_stepping and own.busy_steps >= setting.most_steps:
        _end_unless_untested(state, status.STEP_LIMIT)
    elif when == part_end:
        own.busy_steps += when == boundary
        _begin_part(state, when, END_PART)
    elif when < candidate:
        state.thinning.start = when
        _plan_or_wait(state)
    else:
        _take_candidate(state)


def _end_unless_untested(state: State, outcome: int) -> None:
    """First have each live module asked whether it could still be rewritten."""
    if state.progress.has_tested_liveness or state.tables.is_always_live:
        raise Halt(outcome)
    dormant.wake_all(state)
    _begin_pass(state, TEST_LIVENESS)


def _begin_pass(state: State, stage: int) -> None:
    passes.begin(state, stage == TEST_LIVENESS)
    _go(state, stage)


def _begin_part(state: State, end: float, then: int) -> None:
    clock.begin_part(state, end)
    state.progress.after_part, state.progress.has_tested_liveness = then, False
    if end <= state.clock.now:
        _go(state, then)
        return
    if state.tables.has_dormancy:
        passes.wake(state)
    if state.tables.sweeps_early:
        _go(state, SWEEP)
    else:
        _match_or_rewrite(state)


def _match_or_rewrite(state: State) -> None:
    if len(state.tables.patterns):
        _go(state, MATCH_CONTEXTS)
    else:
        _begin_pass(state, REWRITE)


def _end_part(state: State) -> None:
    if clock.end_part(state) and state.tables.has_deferred_events:
        _scatter_from(state, 0)
    else:
        _go(state, SETTLE)


# Events.


def _take_candidate(state: State) -> None:
    state.progress.has_tested_liveness = False
    if not picking.accept_candidate(state):
        rates.reject(state)
        _go(state, PROPOSE)
    elif len(state.waiting) or len(state.dormant):
        _begin_part(state, state.thinning.candidate_time, END_CUT_PART)
    else:
        state.clock.part_end = state.thinning.candidate_time
        clock.end_part(state)
        _keep_site(state)


def _end_cut_part(state: State) -> None:
    clock.end_part(state)
    if state.progress.has_changed or not len(state.dormant):
        # The cones have been rewritten, so the site is picked among their successors.
        _go(state, RESELECT)
    else:
        _keep_site(state)


def _keep_site(state: State) -> None:
    """Nothing has grown since the candidate was accepted, so a site that was drawn for it holds."""
    if picking.event_at_hand(state).is_shared:
        _select(state)
    else:
        state.module = state.thinning.drawn
        picking.hold(state, False)
        _go(state, FIRE)


def _select(state: State) -> None:
    rates.weigh_as_of_now(state)
    state.thinning.picks_left = calls.value_of(state, picking.event_at_hand(state).pick)
    _go(state, PICK)


def _scatter_from(state: State, first: int) -> None:
    """All of a step's points are picked before any sprouts, so none falls on another's cable."""
    for event in range(first, len(state.tables.events)):
        if state.tables.events[event].each_step:
            state.thinning.event = event
            _go(state, SCATTER)
            return
    _fire_or_settle(state)


def _scatter(state: State) -> None:
    if _settle(state):
        rates.count_deferred(state)
        _go(state, PICK)


def _pick(state: State) -> None:
    if not picking.pick(state):
        return
    if picking.event_at_hand(state).each_step:
        _scatter_from(state, state.thinning.event + 1)
    else:
        _fire_or_settle(state)


@inline
def _fire_or_settle(state: State) -> None:
    _go(state, FIRE if len(state.picked) else SETTLE)


def _fire(state: State) -> None:
    # The next point may lie on the edge that was just cut.
    if picking.event_at_hand(state).on_cable and not _settle(state):
        return
    state.clock.time = state.clock.born = state.clock.now
    has_site = picking.take_held(state)
    _fire_or_settle(state)
    if has_site:
        routine = picking.event_at_hand(state).fire
        state.progress.writer = routine.head
        calls.run(state, routine)
