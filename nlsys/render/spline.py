"""Bends the cable into a smooth curve through its samples.

Each edge becomes a cubic. At a sample, the two cubics share a tangent that halves the turn and is
as long as the shorter edge, so a long edge next to a short one does not swing out.
"""

import numpy as np
from numpy.typing import NDArray

from nlsys.render.edges import Edges, numbered
from nlsys.render.surface import Floats, dot, turns_of, unit

# A sharper turn stays a corner, as in a hairpin or on a square lattice.
_SHARPEST = np.radians(80)


class Spline:
    """The curve through edges of positive length. `pieces` says how many each edge is cut into."""

    def __init__(
        self, edges: Edges, is_corner: NDArray[np.bool_], turn: float, shortest: Floats | float
    ) -> None:
        """`is_corner` says which edges start afresh. No piece is made shorter than `shortest`."""
        self._edges = edges
        chords, lengths = edges.ends - edges.starts, edges.lengths()
        directions = chords / lengths[:, None]
        turns = turns_of(directions)
        is_smooth = ~is_corner[1:] & edges.follows() & (turns < _SHARPEST)
        speeds = np.minimum(lengths[:-1], lengths[1:])
        tangents = unit(directions[:-1] + directions[1:]) * speeds[:, None]
        # How far the tangent at each end is from the chord, which would make the cubic straight.
        self._bends = np.zeros((2, edges.size, 3))
        self._bends[0, 1:] = (tangents - chords[1:]) * is_smooth[:, None]
        self._bends[1, :-1] = (tangents - chords[:-1]) * is_smooth[:, None]
        halves = np.pad(turns * is_smooth / 2, 1)[: edges.size + 1]
        wanted = np.ceil((halves[:-1] + halves[1:]) / turn)
        allowed = np.floor(lengths / np.maximum(shortest, 1e-3 * lengths))
        self.pieces = np.maximum(np.minimum(wanted, allowed), 1).astype(np.intp)

    def edges(self) -> Edges:
        if (self.pieces == 1).all():
            return self._edges
        owners, places = numbered(self.pieces)
        t = ((places + 1) / self.pieces[owners])[:, None]
        leaving, arriving = self._bends.take(owners, axis=1)
        swings = t * (1 - t) * ((1 - t) * leaving - t * arriving)
        # Radii and traits go by how far along the chord a point is, so that they change evenly.
        whole = self._edges.take(owners)
        chords = whole.ends - whole.starts
        ahead = dot(swings, chords) / dot(chords, chords)
        swings -= ahead[:, None] * chords
        far = t[:, 0] + ahead
        cut = whole.between(np.roll(far, 1) * (places > 0), far)
        cut.ends[:] += swings
        cut.starts[1:] += swings[:-1]
        return cut
