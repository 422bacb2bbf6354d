"""Sweeps edges into tapered tubes with round ends.

Consecutive edges share a mitred ring wherever they can. Where a mitre would spike or fold the wall
inside out, one tube ends and the next begins, and their round ends make a ball joint. A branch
leaves a fork by such a joint too, so no angle opens a gap.
"""

import numpy as np
from numpy.typing import NDArray

from nlsys.render.edges import Edges
from nlsys.render.spines import Thorns
from nlsys.render.surface import (
    Floats,
    Surface,
    ball_profile,
    circles,
    dot,
    frames_along,
    quarter,
    revolved,
    stitched,
    turns_of,
    unit,
)
from nlsys.render.traits import WHOLE

# At this turn the corner of a mitre stands 10% of the radius proud of a ball joint.
_SHARPEST_MITRE = np.radians(50)


class Tubes:
    """The tubes through edges of positive length, in the order given. Counting them is cheap.

    `opens` says at which edges a tube begins. Without it, that is wherever it must, or a trait
    changes that should not blend.
    """

    def __init__(self, edges: Edges, sides: int, opens: NDArray[np.bool_] | None = None) -> None:
        self._edges, self._sides = edges, sides
        self._directions = unit(edges.ends - edges.starts)
        if opens is None:
            opens = np.ones(edges.size, np.bool_)
            opens[1:] = ~can_mitre(edges, turns_of(self._directions), _SHARPEST_MITRE)
            for column in WHOLE:
                opens[1:] |= np.diff(edges.traits[:, 0, column]) != 0
        self._opens = opens
        self._cap_rings = quarter(sides) - 1
        self._rings = len(opens) + int(opens.sum()) * (1 + 2 * self._cap_rings)
        self.triangles = 2 * sides * self._rings

    def surface(self, bumps: Thorns | None = None) -> Surface:
        """Return the surface. Rows 2i and 2i + 1 of its traits are the ends of edge i."""
        edges, directions, opens = self._edges, self._directions, self._opens
        if not len(opens):
            return Surface()
        firsts, lasts = np.flatnonzero(opens), np.flatnonzero(np.roll(opens, -1))
        across = _untwisted(directions, opens)
        per_tube = 1 + 2 * self._cap_rings
        ring_at_end = np.arange(len(opens)) + np.cumsum(opens) * per_tube - self._cap_rings
        frames = np.empty((self._rings, 3, 3))
        frames[ring_at_end, 0] = edges.ends
        frames[ring_at_end, 1:] = edges.end_radii[:, None, None] * _mitred(
            across, directions, opens
        )
        rows = np.empty(self._rings, np.int32)
        rows[ring_at_end] = 2 * np.arange(len(opens)) + 1
        poles = []
        for tips, equators, way, centres, radii in (
            (firsts, ring_at_end[firsts] - 1, -1, edges.starts, edges.start_radii),
            (lasts, ring_at_end[lasts], 1, edges.ends, edges.end_radii),
        ):
            outward = way * radii[tips, None] * directions[tips]
            semi_axes = radii[tips, None, None] * across[tips]
            for step in range(self._cap_rings + 1):
                latitude = np.pi / 2 * step / (self._cap_rings + 1)
                frames[equators + way * step, 0] = centres[tips] + np.sin(latitude) * outward
                frames[equators + way * step, 1:] = np.cos(latitude) * semi_axes
                rows[equators + way * step] = 2 * tips + (way > 0)
            poles.append(centres[tips] + outward)
        counts = lasts - firsts + 1 + per_tube
        rings = circles(frames, self._sides)
        if bumps is not None:
            bumps.displace(rings, frames[:, 0])
        traits = edges.traits.reshape(2 * edges.size, -1)
        return stitched(rings, counts, np.stack(poles, axis=1), rows, traits)


def ball_surface(balls: Edges, sides: int) -> Surface:
    axes = balls.end_radii[:, None, None] * np.eye(3)
    return revolved(balls.ends, axes, *ball_profile(sides), balls.traits[:, 1], sides)


def ball_triangles(sides: int) -> int:
    return 2 * sides * (2 * quarter(sides) - 1)


def can_mitre(edges: Edges, turns: Floats, sharpest: float) -> NDArray[np.bool_]:
    """Return whether each edge after the first can share a ring with the one before it."""
    lengths, widest = edges.lengths(), edges.widest
    # A mitre reaches this far along both edges, and each has another at its far end.
    reach = np.maximum(widest[:-1], widest[1:]) * np.tan(turns / 2)
    is_clear = reach < 0.49 * np.minimum(lengths[:-1], lengths[1:])
    return edges.follows() & (turns <= sharpest) & is_clear


def _untwisted(directions: Floats, opens: NDArray[np.bool_]) -> Floats:
    """Return two axes across each edge, of shape (edges, 2, 3), that never roll along a tube.

    Any axes will do at first. Carrying one edge's to the next by the least rotation shows how far
    the next edge's are rolled, and a running sum of those angles undoes it, without a loop.
    """
    _, u, v = frames_along(directions).transpose(1, 0, 2)
    joints = np.flatnonzero(~opens)
    # Mirroring in the plane of the mitre is the least rotation, for a vector across the edge.
    mirrors = unit(directions[joints - 1] + directions[joints])
    carried = u[joints - 1] - 2 * dot(u[joints - 1], mirrors)[:, None] * mirrors
    # Each tube starts at its own roll. Otherwise round ends at a fork of 30° or 90° would share
    # edges, and a reader that welds points, as any reader of STL must, would find them leaky.
    rolls = np.ones(len(opens))
    rolls[0] = 0
    rolls[joints] = np.arctan2(dot(carried, v[joints]), dot(carried, u[joints]))
    total = np.cumsum(rolls)[:, None]
    cos, sin = np.cos(total), np.sin(total)
    return np.stack([cos * u + sin * v, cos * v - sin * u], axis=1)


def _mitred(across: Floats, directions: Floats, opens: NDArray[np.bool_]) -> Floats:
    """Return the axes at each edge's end, slid along it into the plane that halves the turn."""
    closes = np.roll(opens, -1)[:, None]
    normals = directions + np.where(closes, directions, np.roll(directions, -1, axis=0))
    slides = dot(across, normals[:, None]) / dot(directions, normals)[:, None]
    return across - slides[..., None] * directions[:, None]
