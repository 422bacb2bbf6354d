"""Makes a placed cell's string stand alone: it begins with the way there, and the cell's turn."""

import math

import numpy as np

from nlsys.environment.cell_frame import CellFrame
from nlsys.neuron.string import Arrays
from nlsys.support.arrays import Int64s
from nlsys.support.symbols import MOVE, NUMBER, TURN, Form


def placed(
    arrays: Arrays, cones: Int64s, frame: CellFrame, is_classic: bool
) -> tuple[Arrays, Int64s]:
    if frame.is_world:
        return arrays, cones
    (forms, codes, values), (way, numbers) = arrays, _way_to(frame, is_classic)
    codes = np.concatenate([np.arange(len(way), dtype=np.uint16) + len(forms), codes])
    values = np.concatenate([np.array(numbers) + 0.0, values])
    return Arrays(forms + way, codes, values), cones + len(way)


def placing_forms(is_classic: bool) -> tuple[Form, ...]:
    """Return every form that a string may begin with, to move and turn its cell into place."""
    if is_classic:
        return tuple(Form(name, NUMBER) for name in "f+-&^/")
    return Form(MOVE, NUMBER), Form(TURN, NUMBER * 2), Form(TURN, NUMBER * 3)


def _way_to(frame: CellFrame, is_classic: bool) -> tuple[tuple[Form, ...], list[float]]:
    x, y, z = frame.origin
    yaw, pitch, distance = math.atan2(y, x), math.atan2(-z, math.hypot(x, y)), math.hypot(x, y, z)
    angles = frame.angles if any(frame.angles) else ()
    if is_classic:
        move, left, right, down, up, roll = placing_forms(is_classic)
        yaw, pitch, *turns = map(math.degrees, (yaw, pitch, *angles))
        forms = left, down, move, up, right, *[left, down, roll] * bool(angles)
        return forms, [yaw, pitch, distance, pitch, yaw, *turns]
    move, turn, turn_and_roll = placing_forms(is_classic)
    forms = turn, move, turn, turn, *[turn_and_roll] * bool(angles)
    return forms, [yaw, pitch, distance, 0, -pitch, -yaw, 0, *angles]
