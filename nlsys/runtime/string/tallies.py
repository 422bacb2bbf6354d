"""Keeps what the turtle carries along a path, and the totals of each arbor and of the neuron.

Productions see the totals as they were before the step.
"""

from nlsys.native.arrays import extend_with_zeros
from nlsys.native.intrinsics import clear, inline
from nlsys.neuron import roles
from nlsys.runtime import surroundings
from nlsys.runtime.events import sites
from nlsys.runtime.state import Notes, State
from nlsys.runtime.string import turtle
from nlsys.runtime.string.store import form_of, notes_of, value_of
from nlsys.runtime.tables import LENGTH, ON_CHILDREN, TIPS, FormInfo

# How a record is come upon: just written, again with another frame, or with the totals reset.
NEW, AGAIN, RECOUNTED = range(3)
# Ends the list of changed arbors, where 0 means "not listed".
_END = -1


def add_arbor(state: State, kind: float) -> int:
    extend_with_zeros(state.tallies, state.tables.tally_count)
    extend_with_zeros(state.sources, len(state.tables.events))
    arbor = extend_with_zeros(state.arbors, 1)
    state.arbors[arbor].kind = kind
    return arbor


@inline
def _add(state: State, arbor: int, tally: int, amount: float) -> None:
    state.tallies[tally].value += amount
    state.tallies[arbor * state.tables.tally_count + tally].value += amount
    if not state.arbors[arbor].next_changed:
        state.arbors[arbor].next_changed = state.progress.first_changed_arbor or _END
        state.progress.first_changed_arbor = arbor


@inline
def count(state: State, form: FormInfo, notes: Notes, sign: int) -> None:
    """Add what a record's notes say to the totals, or with a sign of -1 take it back."""
    if form.counter:
        _add(state, notes.arbor, form.counter, sign)
    if form.role != roles.SAMPLE:
        return
    _add(state, notes.arbor, LENGTH, sign * notes.edge)
    if not notes.children:
        _add(state, notes.arbor, TIPS, sign)
    if notes.parent:
        parent = notes_of(state, notes.parent)
        parent.children += sign
        if parent.children == (1 if sign > 0 else 0):
            _add(state, parent.arbor, TIPS, -sign)
        if state.tables.stale_on & ON_CHILDREN and parent.site:
            sites.make_stale(state, parent.site)


def visit(state: State, record: int, how: int) -> None:
    """Let a record act on the turtle and the totals, but for its pose."""
    own, form = state.turtle, form_of(state, record)
    role = form.role
    if role == roles.JUNCTION:
        own.order, own.since_junction = own.order + 1, 0.0
    elif role == roles.SOMA:
        own.soma_position = own.pose.position
    elif role == roles.TAG:
        own.tag = value_of(state, record)
    if not form.notes:
        return
    notes = notes_of(state, record)
    if how == NEW:
        clear(notes)
        notes.born = state.clock.born
        if form.is_site:
            notes.site = sites.open_site(state, record, form)
        if role == roles.ARBOR:
            notes.arbor = add_arbor(state, value_of(state, record))
        elif state.tables.retracts and role in (roles.PUSH, roles.POP):
            _pair(state, record, role)
    elif how == AGAIN:
        count(state, form, notes, -1)
    else:
        notes.children = 0
    if role == roles.ARBOR:
        own.kind, own.arbor = value_of(state, record), notes.arbor
    elif role == roles.PUSH:
        own.branch_length, own.branch_born, own.bracket = 0.0, notes.born, record
    elif role in (roles.SAMPLE, roles.SOMA):
        if state.is_indexed:
            surroundings.index_cable(state, record)
        if role == roles.SAMPLE:
            notes.edge, notes.parent = turtle.edge_length(state), own.sample
            pass_sample(state, record, notes)
    notes.arbor = own.arbor
    count(state, form, notes, 1)
    if notes.site:
        sites.make_stale(state, notes.site)


def _pair(state: State, bracket: int, role: int) -> None:
    gap, notes = state.gap, notes_of(state, bracket)
    if role == roles.PUSH:
        notes.parent, gap.open_bracket = gap.open_bracket, bracket
    else:
        opening = notes_of(state, gap.open_bracket)
        notes.partner, opening.partner = gap.open_bracket, bracket
        gap.open_bracket = opening.parent


@inline
def pass_sample(state: State, record: int, notes: Notes) -> None:
    own = state.turtle
    own.path_distance += notes.edge
    own.branch_length += notes.edge
    own.since_junction += notes.edge
    own.sample, own.segment, own.last_radius = record, notes.segment, value_of(state, record)
    own.sample_position = own.pose.position


def withdraw(state: State, record: int) -> None:
    """Take a record out of the totals, and out of the reach of events."""
    form, notes = form_of(state, record), notes_of(state, record)
    count(state, form, notes, -1)
    if notes.site:
        sites.close_site(state, notes.site)
    if notes.segment:
        surroundings.erase_cable(state, notes.segment)


def drop(state: State, record: int) -> None:
    """Withdraw a record that is about to be rewritten."""
    withdraw(state, record)
    if form_of(state, record).role == roles.SAMPLE:
        # Its children still name it as their parent.
        state.progress.needs_recount = True


def reset(state: State) -> None:
    state.work.done += len(state.tallies)
    for each in state.tallies:
        each.value = 0.0
    for arbor in range(1, len(state.arbors)):
        _add(state, arbor, LENGTH, 0.0)


def show(state: State) -> None:
    """Make the totals visible to productions."""
    tally_count, arbor = state.tables.tally_count, 0
    following = state.progress.first_changed_arbor or _END
    while True:
        state.work.done += tally_count >> 3
        for tally in range(arbor * tally_count, (arbor + 1) * tally_count):
            # Rounding can leave a length that was all taken back just below zero.
            state.tallies[tally].shown = abs(state.tallies[tally].value)
        if following == _END:
            break
        arbor = following
        following, state.arbors[arbor].next_changed = state.arbors[arbor].next_changed, 0
    state.progress.first_changed_arbor = 0
