"""The turtle that follows a successor as it is written, in a grammar that asks where it is."""

import math

from nlsys.native.arrays import extend
from nlsys.native.intrinsics import inline
from nlsys.neuron import pose, roles, rotation
from nlsys.runtime.state import HEADER, State
from nlsys.runtime.string import store
from nlsys.runtime.tables import FormInfo
from nlsys.support.vectors import Vector, dot, minus, norm


def turn(state: State, yaw: float, pitch: float, roll: float) -> None:
    pose.turn(state.turtle.pose, yaw, pitch, roll)


def move(state: State, distance: float) -> None:
    pose.move(state.turtle.pose, distance)


def follow_classic(state: State, role: int, is_given: bool, given: float) -> None:
    pose.follow_classic(state.turtle.pose, role, is_given, given, state.tables.angle)


def push(state: State) -> None:
    top = extend(state.brackets, 1)
    store.copy_frame(state, state.brackets[top], state.turtle)


def pop(state: State) -> None:
    store.copy_frame(state, state.turtle, state.brackets[len(state.brackets) - 1])
    state.brackets.count -= 1


def follow(state: State, record: int, form: FormInfo) -> None:
    """Pass a module of the string that may turn the turtle, move it, or ask about it."""
    own, role, values = state.turtle.pose, form.role, record + HEADER
    pose.follow(own, role, state.words, values, form.width, state.tables.angle)
    if roles.POSITION <= role <= roles.UP_AXIS:
        answer = own.position
        if role == roles.HEADING:
            answer = rotation.heading(own.orientation)
        elif role == roles.LEFT_AXIS:
            answer = rotation.left(own.orientation)
        elif role == roles.UP_AXIS:
            answer = rotation.up(own.orientation)
        for axis in range(3):
            state.words[values + axis] = answer[axis] + 0.0


@inline
def edge_length(state: State) -> float:
    """Return the length of the edge that a sample would end, if it stood at the turtle."""
    own = state.turtle
    return norm(minus(own.pose.position, own.sample_position)) if own.sample else 0.0


@inline
def _local(state: State, v: Vector) -> Vector:
    """Return a direction along H, L and U, scaled if a square could overflow or vanish."""
    if not 1e-100 < dot(v, v) < 1e100:
        scale = max(abs(v[0]), abs(v[1]), abs(v[2]))
        v = v[0] / scale, v[1] / scale, v[2] / scale
    return rotation.local(state.turtle.pose.orientation, v)


# These two return the angles that go into the string, which are NaN if the vector is zero. They
# leave the orientation after the turn in `aimed`, so that it need not be found from the angles.


def toward(state: State, direction: Vector) -> tuple[float, float]:
    yaw, pitch, turning = rotation.aiming(_local(state, direction))
    state.aimed = rotation.product(state.turtle.pose.orientation, turning)
    return yaw, pitch


def about(state: State, axis: Vector, angle: float) -> Vector:
    x, y, z = _local(state, axis)
    scale = math.sin(angle / 2) / norm((x, y, z))
    turning = math.cos(angle / 2), scale * x, scale * y, scale * z
    state.aimed = rotation.product(state.turtle.pose.orientation, turning)
    return rotation.angles(turning)
