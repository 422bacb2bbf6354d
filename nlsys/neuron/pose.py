"""The turtle's pose, and what each symbol of either notation does to it.

This is the one definition of geometry. The walk that makes a morphology and the runtime, which
answers a grammar's questions about its place, are both compiled from it. The classic symbols are
those of The Algorithmic Beauty of Plants, with the senses of rotation that L-Py has.
"""

import math

from nlsys.native.intrinsics import inline
from nlsys.native.records import Array, Record, record
from nlsys.neuron import roles, rotation
from nlsys.neuron.rotation import Quaternion
from nlsys.support.vectors import Vector, along


@record
class Pose(Record):
    position: Vector
    orientation: Quaternion


@inline
def turn(pose: Pose, yaw: float, pitch: float, roll: float) -> None:
    pose.orientation = rotation.turned(pose.orientation, yaw, pitch, roll)


@inline
def move(pose: Pose, distance: float) -> None:
    pose.position = along(pose.position, rotation.heading(pose.orientation), distance)


@inline
def follow(pose: Pose, role: int, values: Array[float], at: int, width: int, angle: float) -> None:
    """Pass a module whose values start at an index. `angle` is that of a bare classic turn."""
    if role == roles.TURN:
        pitch, roll = values[at + 1] if width > 1 else 0.0, values[at + 2] if width > 2 else 0.0
        turn(pose, values[at], pitch, roll)
    elif role == roles.MOVE:
        move(pose, values[at])
    elif role >= roles.DRAW:
        follow_classic(pose, role, width > 0, values[at] if width else 0.0, angle)


@inline
def follow_classic(pose: Pose, role: int, is_given: bool, given: float, angle: float) -> None:
    if role in (roles.DRAW, roles.SKIP):
        move(pose, given if is_given else 1.0)
    elif role != roles.THIN:
        pose.orientation = _classic_turn(pose.orientation, role, given if is_given else angle)


def _classic_turn(q: Quaternion, role: int, degrees: float) -> Quaternion:
    angle = math.radians(-degrees if role in (roles.RIGHT, roles.UP, roles.ROLL_BACK) else degrees)
    if role == roles.AROUND:
        role, angle = roles.LEFT, math.pi
    elif role == roles.LEVEL:
        # Roll L square to the vertical (the initial H). If H is vertical, roll to the initial L.
        left, up = rotation.left(q), rotation.up(q)
        is_upright = math.hypot(left[0], up[0]) < 1e-9
        role = roles.ROLL
        angle = math.atan2(up[1], left[1]) if is_upright else math.atan2(-left[0], up[0])
    yaw = angle if role in (roles.LEFT, roles.RIGHT) else 0.0
    pitch = angle if role in (roles.DOWN, roles.UP) else 0.0
    return rotation.turned(q, yaw, pitch, angle if role >= roles.ROLL else 0.0)
