"""The directions of a look-around, and the choice among them once each has its score.

The directions are the heading and then mirrored pairs ever farther from it. In the plane the pairs
are evenly spaced. In space they follow a spiral with equal areas. They are worked out once, in the
turtle's own frame, and kept in blocks of four: their parts ahead, to the left and up, their shares
in a mean, and then room for their scores. The last block is filled up with the heading, whose
further copies have no share.
"""

import math

from nlsys.native.arrays import extend
from nlsys.native.intrinsics import Lanes, inline, load_lanes, out_of_line, sum_lanes
from nlsys.native.ir import WIDTH
from nlsys.neuron import rotation
from nlsys.neuron.rotation import Quaternion
from nlsys.runtime.state import Look, State
from nlsys.support.vectors import Vector, norm, times

AHEAD, LEFT, UP, _SHARE, SCORE, BLOCK = range(0, 6 * WIDTH, WIDTH)
# Scores this close are equal but for rounding.
_TIE = 1e-12


@inline
def place_of(first: int, direction: int) -> int:
    return first + BLOCK * (direction // WIDTH) + (direction & WIDTH - 1)


def prepare_directions(
    state: State, number: int, count: float, angle: float, dims: float
) -> tuple[int, int]:
    """Return where a look's directions start, and how many there are: an even count gains one."""
    look, total = state.looks[number], int(count) | 1
    if (look.count, look.angle, look.dims) != (count, angle, dims):
        look.count, look.angle, look.dims = count, angle, dims
        _lay_out(state, look, total)
    return look.first, total


@out_of_line
def _lay_out(state: State, look: Look, total: int) -> None:
    blocks, directions = (total + WIDTH - 1) // WIDTH, state.directions
    if blocks > look.room:
        look.room = max(blocks, 2 * look.room)
        look.first = extend(directions, BLOCK * look.room)
    for index in range(WIDTH * blocks):
        pair, side = (index + 1) // 2 if index < total else 0, 1.0 if index & 1 else -1.0
        share = pair / max(total // 2, 1)
        if look.dims == 2:
            turn = share * look.angle / 2
            ahead, left, up = math.cos(turn), side * math.sin(turn), 0.0
        else:
            sine = math.sin(look.angle / 4)
            drop = share * 2 * sine * sine
            away, azimuth = side * math.sqrt(drop * (2 - drop)), pair * rotation.GOLDEN_ANGLE
            ahead, left, up = 1 - drop, away * math.cos(azimuth), away * math.sin(azimuth)
        at = place_of(look.first, index)
        directions[at + AHEAD], directions[at + LEFT], directions[at + UP] = ahead, left, up
        directions[at + _SHARE], directions[at + SCORE] = index < total, 0.0


@inline
def _in_world(q: Quaternion, v: Vector) -> Vector:
    return rotation.local(rotation.inverse(q), v)


def best_direction(state: State, first: int, total: int, q: Quaternion) -> Vector:
    """Return the direction that beats all those nearer to the heading."""
    directions, best = state.directions, first
    for index in range(1, total):
        at = place_of(first, index)
        if directions[at + SCORE] - directions[best + SCORE] > _TIE * abs(directions[at + SCORE]):
            best = at
    return _in_world(q, (directions[best + AHEAD], directions[best + LEFT], directions[best + UP]))


def mean_direction(state: State, first: int, total: int, q: Quaternion) -> Vector:
    """Return the weighted mean, of length 1. If it comes to nothing, it is the heading."""
    directions, stop = state.directions, first + BLOCK * ((total + WIDTH - 1) // WIDTH)
    weight: Lanes = 0.0
    ahead = left = up = weight
    for block in range(first, stop, BLOCK):
        score = load_lanes(directions, block + SCORE) * load_lanes(directions, block + _SHARE)
        weight += score
        ahead += score * load_lanes(directions, block + AHEAD)
        left += score * load_lanes(directions, block + LEFT)
        up += score * load_lanes(directions, block + UP)
    whole = sum_lanes(weight)
    if not math.isfinite(whole):
        return whole, whole, whole
    mean = sum_lanes(ahead) / whole, sum_lanes(left) / whole, sum_lanes(up) / whole
    length = norm(mean)
    return _in_world(q, times(mean, 1 / length) if length > _TIE else (1.0, 0.0, 0.0))
