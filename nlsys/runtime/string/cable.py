"""Points on the cable, and cutting an edge at one.

An edge is known by the sample at its far end, and the frame before that.
"""

from nlsys.native.intrinsics import assign, inline
from nlsys.neuron import pose, roles, rotation
from nlsys.runtime.events import dormant
from nlsys.runtime.state import Frame, State
from nlsys.runtime.string import successors, tallies
from nlsys.runtime.string.store import (
    form_of,
    frame_of,
    next_of,
    notes_of,
    previous_of,
    role_of,
    value_of,
)
from nlsys.support.vectors import along, minus

# Stands for "no junction ahead".
FAR = 1e30
_STRAIGHT = 1e-9


def _aim(frame: Frame) -> tuple[float, float]:
    """Return the yaw and pitch that turn a sample's frame along its edge."""
    if not frame.sample:
        # The first sample of a stem has no edge.
        return 0.0, 0.0
    x, y, z = frame.pose.position
    edge = minus((x, y, z), frame.sample_position)
    ahead, left, up = rotation.local(frame.pose.orientation, edge)
    # A short edge far from the origin gets a slant from rounding alone.
    noise = _STRAIGHT * abs(ahead) + 1e-15 * (abs(x) + abs(y) + abs(z))
    if ahead > -noise and left * left + up * up <= noise * noise:
        return 0.0, 0.0
    return rotation.aim((ahead, left, up))


def locate(state: State, point: Frame, fraction: float, needs_heading: bool) -> None:
    """Find the frame at a point of the edge at hand, which heads along it."""
    sample = state.module
    frame, length = frame_of(state, sample), fraction * notes_of(state, sample).edge
    assign(point, frame)
    if needs_heading:
        yaw, pitch = _aim(frame)
        pose.turn(point.pose, yaw, pitch, 0.0)
    start = frame.sample_position
    point.pose.position = along(start, minus(frame.pose.position, start), fraction)
    point.last_radius = frame.last_radius + fraction * (value_of(state, sample) - frame.last_radius)
    point.path_distance = frame.path_distance + length
    point.branch_length = frame.branch_length + length
    point.since_junction = frame.since_junction + length


def until_junction(state: State) -> float:
    """Return the length of cable from the point at hand to the next junction on its branch."""
    record, depth = state.module, 0
    length = (1 - state.thinning.fraction) * notes_of(state, record).edge
    while depth >= 0 and next_of(state, record):
        state.work.done += 1
        record = next_of(state, record)
        role = form_of(state, record).role
        depth += (role == roles.PUSH) - (role == roles.POP)
        if depth == 0 and role == roles.JUNCTION:
            return length
        if depth == 0 and role == roles.SAMPLE:
            length += notes_of(state, record).edge
    return FAR


def way_to(state: State, sample: int, fraction: float) -> tuple[int, float, float, float, float]:
    """Work out the way to a point of an edge, and put the turtle at its start.

    Returns the move that leads to the sample, if the way is a shorter one in its place, or else 0.
    Then come the yaw, pitch and distance of the way, and the radius at the point.
    """
    frame, before = frame_of(state, sample), previous_of(state, sample)
    rest = (1 - fraction) * notes_of(state, sample).edge
    radius = frame.last_radius + fraction * (value_of(state, sample) - frame.last_radius)
    yaw, pitch = _aim(frame)
    is_move = role_of(state, before) == roles.MOVE
    move = value_of(state, before) if is_move else 0.0
    state.turtle = frame
    if is_move and yaw == pitch == 0 and rest <= move * (1 + _STRAIGHT):
        pose.move(state.turtle.pose, -move)
        return before, 0.0, 0.0, max(move - rest, 0.0), radius
    return 0, yaw, pitch, -rest, radius


def write_sample(state: State, way: tuple[int, float, float, float, float], born: float) -> None:
    """Write a way that `way_to` has found. What is left of an edge keeps its age."""
    (move, yaw, pitch, distance, radius), tables = way, state.tables
    now, state.clock.born = state.clock.born, born
    if not move:
        successors.write_module(state, tables.turn_form, (yaw, pitch, 0.0))
    successors.write_module(state, tables.move_form, (distance, 0.0, 0.0))
    successors.write_module(state, tables.sample_form, (radius, 0.0, 0.0))
    state.clock.born = now


def begin_cut(state: State) -> None:
    """Put a sample at the point at hand, and open a gap behind it.

    If the move before the far sample does not reach back to the point, the turtle goes back
    instead, between a turn along the edge and the turn that undoes it.
    """
    sample, gap, fraction = state.module, state.gap, state.thinning.fraction
    way, born = way_to(state, sample, fraction), notes_of(state, sample).born
    move, yaw, pitch, distance, _ = way
    gap.has_cut_turn = not move
    if move:
        gap.cut_rest, state.module = value_of(state, move) - distance, move
        dormant.unlist(state)
        successors.take_out(state)
    else:
        undo = rotation.inverse(rotation.turned(rotation.IDENTITY, yaw, pitch, 0.0))
        gap.cut_rest, gap.cut_turn = -distance, rotation.angles(undo)
        gap.tail, gap.after = previous_of(state, sample), sample
    state.progress.has_changed = gap.is_shifted = True
    write_sample(state, way, born)
    notes_of(state, gap.tail).is_cut = True


def end_cut(state: State) -> None:
    """Write the rest of the edge."""
    successors.write_module(state, state.tables.move_form, (state.gap.cut_rest, 0.0, 0.0))
    if state.gap.has_cut_turn:
        successors.write_module(state, state.tables.turn_form, state.gap.cut_turn)
    successors.end_successor(state)


def begin_behind_sample(state: State) -> None:
    gap, sample = state.gap, state.module
    gap.tail, gap.after, gap.is_shifted = sample, next_of(state, sample), False
    leave(state, sample)
    state.replaced = state.turtle


@inline
def leave(state: State, sample: int) -> None:
    """Put the turtle as it is just behind a sample."""
    state.turtle = frame_of(state, sample)
    tallies.pass_sample(state, sample, notes_of(state, sample))


def is_straight(state: State, near: int, far: int) -> bool:
    """Say whether a sample could go without any change to the cable's course or taper."""
    first, second = notes_of(state, near).edge, notes_of(state, far).edge
    start, end = frame_of(state, near).last_radius, value_of(state, far)
    between = (start * second + end * first) / (first + second)
    return (
        first > 0
        and abs(value_of(state, near) - between) <= _STRAIGHT * between
        and _aim(frame_of(state, near)) == _aim(frame_of(state, far)) == (0.0, 0.0)
    )
