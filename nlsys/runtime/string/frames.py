"""Keeps the turtle's frame at each record that needs one.

A new module takes the frame of the turtle that follows its successor. Only if a successor leaves
the turtle otherwise than its predecessor did, which is a *shift*, are the frames behind it worked
out again. That walk leaves a branch at its end, or where it finds that nothing has changed.
"""

from nlsys.native.arrays import extend
from nlsys.native.intrinsics import clear, inline
from nlsys.neuron import roles
from nlsys.neuron.pose import Pose
from nlsys.runtime.events import dormant
from nlsys.runtime.state import Frame, State
from nlsys.runtime.string import store, tallies, turtle
from nlsys.runtime.string.store import form_of, frame_of, next_of, node_of
from nlsys.runtime.tables import TALLIED
from nlsys.support.vectors import Vector

# Cutting an edge in two moves what follows by rounding alone, which is not worth a walk.
_ROUNDING = 4e-15


@inline
def _is_close(new: float, old: float, tolerance: float) -> bool:
    return abs(new - old) <= tolerance * (1 + abs(old))


def _are_close(new: Vector, old: Vector, tolerance: float) -> bool:
    is_close = _is_close(new[0], old[0], tolerance) & _is_close(new[1], old[1], tolerance)
    return is_close & _is_close(new[2], old[2], tolerance)


def _has_pose(state: State, old: Pose, tolerance: float) -> bool:
    (a, b, c, d), (w, x, y, z) = state.turtle.pose.orientation, old.orientation
    return (
        _are_close(state.turtle.pose.position, old.position, tolerance)
        and _is_close(a, w, tolerance)
        and _are_close((b, c, d), (x, y, z), tolerance)
    )


def _has_path(state: State, old: Frame, tolerance: float, edge: float) -> bool:
    """Compare all but the pose and the last sample. An edge is added to the frame's lengths."""
    new, tables = state.turtle, state.tables
    if (new.kind, new.arbor, new.tag) != (old.kind, old.arbor, old.tag):
        return False
    if tables.reads_order and new.order != old.order:
        return False
    if tables.reads_branch_age and new.branch_born != old.branch_born:
        return False
    lengths = (
        new.path_distance if tables.reads_path_distance else old.path_distance + edge,
        new.branch_length if tables.reads_branch_length else old.branch_length + edge,
        new.since_junction if tables.reads_since_junction else old.since_junction + edge,
    )
    before = old.path_distance + edge, old.branch_length + edge, old.since_junction + edge
    return _are_close(lengths, before, tolerance) and _are_close(
        new.soma_position, old.soma_position, tolerance
    )


def _has_sample(state: State, old: Frame, tolerance: float) -> bool:
    new = state.turtle
    return (
        (new.sample, new.segment) == (old.sample, old.segment)
        and _is_close(new.last_radius, old.last_radius, tolerance)
        and _are_close(new.sample_position, old.sample_position, tolerance)
    )


def has_moved(state: State) -> bool:
    """Say whether a successor has left the turtle otherwise than it found it."""
    old = state.replaced
    if not _has_pose(state, old.pose, 0.0):
        return True
    return state.tables.keeps == TALLIED and not (
        _has_path(state, old, 0.0, 0.0) and _has_sample(state, old, 0.0)
    )


def shift(state: State, record: int) -> None:
    """Note that what follows a record starts from the turtle as it is now."""
    if not node_of(state, record).shift:
        last = extend(state.shifts, 1)
        state.shifts[last].record, node_of(state, record).shift = record, last + 1
        store.copy_frame(state, state.shifts[last].frame, state.turtle)


def place_at_origin(state: State) -> None:
    own, origin = state.turtle, state.setting.origin
    clear(own)
    own.pose, own.soma_position, own.arbor = origin, origin.position, 1


def settle(state: State) -> bool:
    """Renew the frames behind the shifts. Returns False if it has to go on after a pause.

    A walk from a stale frame does no harm, as the walk that starts upstream passes there later.
    """
    progress = state.progress
    while progress.settled_shifts < len(state.shifts) or progress.needs_recount:
        if state.work.done >= state.work.pause_at:
            return False
        if progress.needs_recount:
            tallies.reset(state)
            place_at_origin(state)
            _walk(state, 0, tallies.RECOUNTED)
            progress.settled_shifts, progress.needs_recount = len(state.shifts), False
            continue
        due = state.shifts[progress.settled_shifts]
        progress.settled_shifts += 1
        if node_of(state, due.record).shift == progress.settled_shifts:
            store.copy_frame(state, state.turtle, due.frame)
            _walk(state, due.record, tallies.AGAIN)
    state.shifts.count = progress.settled_shifts = 0
    if state.tables.keeps == TALLIED:
        tallies.show(state)
    return True


def _walk(state: State, start: int, how: int) -> None:
    record, node_of(state, start).shift = next_of(state, start), 0
    while record:
        state.work.done += 8
        form, depth, agrees = form_of(state, record), len(state.brackets), False
        if form.frame:
            agrees = how == tallies.AGAIN and _agrees(state, record, form.role)
            store.save_turtle(state, record, form)
            dormant.make_due(state, record)
        turtle.follow(state, record, form)
        if form.role == roles.PUSH:
            turtle.push(state)
        if form.is_noted:
            tallies.visit(state, record, how)
        if depth == 0 and (agrees or form.role == roles.POP):
            break
        if agrees:
            record = _end_of_branch(state, record)
            continue
        if form.role == roles.POP:
            turtle.pop(state)
        # This walk does the work of any that was due to start here.
        node_of(state, record).shift = 0
        record = next_of(state, record)


def _end_of_branch(state: State, record: int) -> int:
    """Return the `]` of the side branch that the walk is in."""
    if state.tables.retracts:
        return store.notes_of(state, state.turtle.bracket).partner
    depth = 1
    while depth:
        state.work.done += 1
        record = next_of(state, record)
        role = form_of(state, record).role
        depth += (role == roles.PUSH) - (role == roles.POP)
    return record


def _agrees(state: State, record: int, role: int) -> bool:
    """Say whether the turtle will leave a record as it did before."""
    # A dissolved junction may have stood anywhere up to the next sample.
    if state.tables.erases and role != roles.SAMPLE:
        return False
    if not _has_pose(state, store.pose_of(state, record), _ROUNDING):
        return False
    if state.tables.keeps != TALLIED:
        return True
    old = frame_of(state, record)
    if role != roles.SAMPLE:
        return _has_path(state, old, _ROUNDING, 0.0) and _has_sample(state, old, _ROUNDING)
    shortened = store.notes_of(state, record).edge - turtle.edge_length(state)
    return _has_path(state, old, _ROUNDING, shortened)
