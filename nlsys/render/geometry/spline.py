"""Smooths the cable into a cubic Hermite spline through its samples, cut into straight pieces.

At a sample, the two cubics share a tangent that halves the turn and is as long as the shorter
edge, so a long edge next to a short one does not overshoot.
"""

import math

import numpy as np
from numpy.typing import NDArray

from nlsys.render.geometry.edges import Edges
from nlsys.render.geometry.surface import Floats
from nlsys.support.kernels.jit import lean_kernel
from nlsys.support.vectors import direction_and_length, dot, is_joined, mix, put, row

# A sharper turn stays a corner, as in a hairpin or on a square lattice.
_SHARPEST = math.radians(80)


class Spline:
    """The curve through edges of positive length. `pieces` says how many each edge is cut into."""

    def __init__(
        self, edges: Edges, is_corner: NDArray[np.bool_], turn: float, shortest: Floats | float
    ) -> None:
        """`is_corner` says which edges start afresh. No piece is made shorter than `shortest`."""
        self._edges = edges
        # At each end: how far the tangent is from the chord, and the angle between them.
        self._bends, halves = np.zeros((2 * edges.size, 3)), np.zeros(edges.size + 1)
        self.pieces = np.empty(edges.size, np.intp)
        least = np.full(edges.size, shortest, float)
        _bend(*edges[:4], is_corner, turn, least, self._bends, halves, self.pieces)

    def edges(self) -> Edges:
        if (count := int(self.pieces.sum())) == self._edges.size:
            return self._edges
        cut = Edges(*(np.empty((count, *column.shape[1:])) for column in self._edges))
        _cut(*self._edges, self._bends, self.pieces, *cut)
        return cut


@lean_kernel
def _bend(
    starts: Floats, ends: Floats, near: Floats, far: Floats, is_corner: NDArray[np.bool_],
    turn: float, shortest: Floats, bends: Floats, halves: Floats, pieces: NDArray[np.intp],
) -> None:  # fmt: skip
    before, earlier = (1.0, 0.0, 0.0), 0.0
    for edge in range(len(pieces) + 1):
        direction, length = (
            direction_and_length(starts, ends, edge) if edge < len(pieces) else (before, 0.0)
        )
        if 0 < edge < len(pieces) and not is_corner[edge] and far[edge - 1] == near[edge]:
            cosine = min(dot(before, direction), 1.0)
            if cosine > math.cos(_SHARPEST) and is_joined(starts, ends, edge):
                share = min(earlier, length) / math.sqrt(2 + 2 * cosine)
                put(bends, 2 * edge - 1, mix(share - earlier, before, share, direction))
                put(bends, 2 * edge, mix(share, before, share - length, direction))
                halves[edge] = math.acos(cosine) / 2
        if edge:
            wanted = math.ceil((halves[edge - 1] + halves[edge]) / turn)
            pieces[edge - 1] = max(min(wanted, int(min(earlier / shortest[edge - 1], 1e3))), 1)
        before, earlier = direction, length


@lean_kernel
def _cut(
    starts: Floats, ends: Floats, near: Floats, far: Floats, attributes: Floats,
    bends: Floats, pieces: NDArray[np.intp],
    new_starts: Floats, new_ends: Floats, new_near: Floats, new_far: Floats, new_attributes: Floats,
) -> None:  # fmt: skip
    at = 0
    for edge in range(len(pieces)):
        point, radius, behind = row(starts, edge), near[edge], 0.0
        for piece in range(1, pieces[edge] + 1):
            put(new_starts, at, point)
            new_near[at], point, radius, share = radius, row(ends, edge), far[edge], 1.0
            if piece < pieces[edge]:
                t, (direction, length) = (
                    piece / pieces[edge],
                    direction_and_length(starts, ends, edge),
                )
                leaving, arriving = row(bends, 2 * edge), row(bends, 2 * edge + 1)
                swing = mix(t * (1 - t) * (1 - t), leaving, -t * t * (1 - t), arriving)
                point = mix(1.0, mix(1 - t, row(starts, edge), t, point), 1.0, swing)
                # Radii and attributes go by how far along the chord a point is, to change evenly.
                share = t + dot(swing, direction) / length
                radius = near[edge] + share * (far[edge] - near[edge])
            put(new_ends, at, point)
            for column in range(attributes.shape[2]):
                first, rise = attributes[edge, 0, column], attributes[edge, 1, column]
                rise -= first
                new_attributes[at, 0, column] = first + behind * rise
                new_attributes[at, 1, column] = first + share * rise
            new_far[at], behind, at = radius, share, at + 1
