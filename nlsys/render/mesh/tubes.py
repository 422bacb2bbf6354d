"""Sweeps a circle along edges, in rotation-minimising frames, into tapered tubes with round ends.

Consecutive edges share a mitred ring wherever they can. Where a mitre would spike or fold the wall
inside out, one tube ends and the next begins, and their round ends make a ball joint. A branch
leaves a fork by such a joint too, so no angle opens a gap.
"""

import math

import numpy as np
from numpy.typing import NDArray

from nlsys.render.geometry.attributes import DISCRETE
from nlsys.render.geometry.edges import Edges
from nlsys.render.geometry.spines import SpineGeometry
from nlsys.render.geometry.surface import (
    Floats,
    Integers,
    Surface,
    ball_profile,
    quarter,
    revolved,
    stitch,
)
from nlsys.support.kernels.jit import lean_kernel, subroutine, unsigned
from nlsys.support.vectors import (
    Vector,
    direction_and_length,
    dot,
    is_joined,
    mix,
    put,
    row,
)

Flags = NDArray[np.bool_]

# At this turn the corner of a mitre sticks out of a ball joint by 10% of the radius.
_SHARPEST_MITRE = np.radians(50)


class Tubes:
    """The tubes through edges of positive length, in the order given. Counting them is cheap.

    `is_start` says at which edges a tube begins. Without it, that is wherever it must, or where a
    discrete attribute changes. A tube whose start is `hidden` begins with a plain cone.
    """

    def __init__(
        self, edges: Edges, sides: int, is_start: Flags | None = None, hidden: Flags | None = None
    ) -> None:
        self._edges, self._sides = edges, sides
        if is_start is None:
            is_start = tube_starts(edges, _SHARPEST_MITRE, DISCRETE)
        self._is_start = is_start
        self._cap_rings = quarter(sides) - 1
        firsts = np.flatnonzero(self._is_start)
        self._counts = np.append(firsts, edges.size)[1:] - firsts + 1 + 2 * self._cap_rings
        self._hidden = np.zeros(edges.size, np.bool_) if hidden is None else hidden
        self._counts -= self._cap_rings * self._hidden[firsts]
        self._rings = int(self._counts.sum())
        self.triangles = 2 * sides * self._rings

    def surface(self, bumps: SpineGeometry | None = None, others: Surface | None = None) -> Surface:
        """Return the surface. Rows 2i and 2i + 1 of its attributes are the ends of edge i.

        `others` is added to it here, which saves copying the tubes.
        """
        edges, sides, others = self._edges, self._sides, others or Surface()
        if not edges.size:
            return others
        first, on_rings = len(others.points), self._rings * sides
        total, faces_before = first + on_rings + 2 * len(self._counts), len(others.faces)
        points, normals = np.empty((total, 3)), np.empty((total, 3), np.float32)
        faces = np.empty((faces_before + self.triangles, 3), np.int32)
        rows, ring_rows = np.empty(total, np.int32), np.empty(self._rings, np.int32)
        points[:first], normals[:first] = others.points, others.normals()
        faces[:faces_before], rows[:first] = others.faces, others.rows + 2 * edges.size
        frames, poles = np.empty((4 * self._rings, 3)), slice(first + on_rings, None)
        caps = self._cap_rings, points[poles], normals[poles]
        _place_rings(*edges[:4], self._is_start, self._hidden, *caps, frames, ring_rows)
        angles = np.arange(sides) * (2 * np.pi / sides)
        _fill_rings(
            frames, np.cos(angles), np.sin(angles), np.empty(sides), points[first:], normals[first:]
        )
        stitch(self._counts, ring_rows, sides, first, faces[faces_before:], rows[first:])
        own = edges.attributes.reshape(2 * edges.size, -1)
        attributes = np.concatenate([own, others.attributes])
        if bumps is not None:
            bumps.displace(points[first : first + on_rings].reshape(-1, sides, 3), frames[::4])
        return Surface(points, faces, rows, attributes, normals if bumps is None else None)


def ball_surface(balls: Edges, sides: int) -> Surface:
    axes = balls.end_radii[:, None, None] * np.eye(3)
    return revolved(balls.ends, axes, *ball_profile(sides), balls.attributes[:, 1], sides)


def ball_triangles(sides: int) -> int:
    return 2 * sides * (2 * quarter(sides) - 1)


def tube_starts(edges: Edges, sharpest: float, columns: list[int]) -> Flags:
    """Return whether each edge starts a tube, as it does where one of these attributes changes."""
    is_start = np.ones(edges.size, np.bool_)
    _find_mitres(*edges, math.cos(sharpest), np.array(columns), is_start)
    return is_start


@lean_kernel
def _find_mitres(
    starts: Floats, ends: Floats, near: Floats, far: Floats, attributes: Floats,
    least_cosine: float, columns: Integers, is_start: Flags,
) -> None:  # fmt: skip
    before, earlier = (1.0, 0.0, 0.0), 0.0
    for edge in range(len(is_start)):
        direction, length = direction_and_length(starts, ends, edge)
        cosine = dot(before, direction)
        if edge and cosine >= least_cosine and far[edge - 1] == near[edge]:
            # A mitre reaches this far along both edges, and each has another at its far end.
            widest = max(max(near[edge - 1], near[edge]), far[edge])
            reach = widest * math.sqrt(max(1 - cosine, 0.0) / (1 + cosine))
            is_mitre = is_joined(starts, ends, edge) & (reach < 0.49 * min(earlier, length))
            for at in range(len(columns)):
                is_mitre &= attributes[edge, 0, columns[at]] == attributes[edge - 1, 0, columns[at]]
            is_start[edge] = not is_mitre
        before, earlier = direction, length


@lean_kernel
def _place_rings(
    starts: Floats, ends: Floats, near: Floats, far: Floats, is_start: Flags, hidden: Flags,
    caps: int, poles: Floats, pole_normals: NDArray, frames: Floats, rows: Integers,
) -> None:  # fmt: skip
    """Give each ring four rows: its centre, two semi-axes, and what tilts its normals."""
    ring = pole = 0
    u = v = (0.0, 0.0, 0.0)
    for edge in range(len(is_start)):
        d, length = direction_and_length(starts, ends, edge)
        slope = _slope(near[edge], far[edge], length)
        if is_start[edge]:
            # Each tube has its own roll. Otherwise round ends at a fork of 30° or 90° would share
            # edges, and a reader that welds points, as any reader of STL must, would find a leak.
            u, v = _across(d, pole / 2)
        is_last = edge + 1 == len(is_start) or is_start[edge + 1]
        for end in range(0 if is_start[edge] else 1, 2 if is_last else 1):
            centre, radius = (
                (row(ends, edge), far[edge]) if end else (row(starts, edge), near[edge])
            )
            way = 2.0 * end - 1
            for step in range(caps if hidden[edge] and not end else 0, caps + 1):
                latitude = math.pi / 2 * (step if end else caps - step) / (caps + 1)
                rise, width = way * radius * math.sin(latitude), radius * math.cos(latitude)
                put(frames, 4 * ring, mix(1.0, centre, rise, d))
                put(frames, 4 * ring + 1, mix(width, u, 0.0, d))
                put(frames, 4 * ring + 2, mix(width, v, 0.0, d))
                put(frames, 4 * ring + 3, mix(0.0, u, rise if latitude else slope * radius, d))
                rows[ring], ring = 2 * edge + end, ring + 1
            put(poles, pole, mix(1.0, centre, way * radius, d))
            for axis in range(3):
                pole_normals[pole, axis] = way * d[axis]
            pole += 1
        if not is_last:
            onward, length = direction_and_length(starts, ends, edge + 1)
            m, radius = mix(1.0, d, 1.0, onward), far[edge]
            slope += _slope(radius, far[edge + 1], length)
            # The axes slide along the edge, into the plane that halves the turn.
            a, b = dot(u, m) / dot(d, m), dot(v, m) / dot(d, m)
            put(frames, 4 * ring, row(ends, edge))
            put(frames, 4 * ring + 1, mix(radius, u, -radius * a, d))
            put(frames, 4 * ring + 2, mix(radius, v, -radius * b, d))
            put(frames, 4 * ring + 3, mix(0.0, u, radius * slope / 4, m))
            rows[ring], ring = 2 * edge + 1, ring + 1
            # Mirroring in that plane is the least rotation, so a tube never twists.
            u, v = mix(1.0, u, -a, m), mix(1.0, v, -b, m)


@subroutine
def _slope(near: float, far: float, length: float) -> float:
    """Return how the wall leans. A step in the radius must not darken the tube beside it."""
    return min(max((near - far) / length, -0.5), 0.5)


@subroutine
def _across(d: Vector, roll: float) -> tuple[Vector, Vector]:
    """Return two axes that make a right-handed frame with a direction."""
    x, y, z = d
    side = 1.0 if z >= 0 else -1.0
    a = -1 / (side + z)
    u, v = (1 + side * x * x * a, side * x * y * a, -side * x), (x * y * a, side + y * y * a, -y)
    cos, sin = math.cos(roll), math.sin(roll)
    return mix(cos, u, sin, v), mix(cos, v, -sin, u)


@lean_kernel
def _fill_rings(
    frames: Floats, cos: Floats, sin: Floats, scales: Floats, points: Floats, normals: NDArray
) -> None:
    for ring in range(len(frames) // 4):
        centre, tilt = row(frames, 4 * ring), row(frames, 4 * ring + 3)
        u, v = row(frames, 4 * ring + 1), row(frames, 4 * ring + 2)
        # The squared length of a normal is a quadratic in the cosine and the sine.
        uu, vv, tt = dot(u, u), dot(v, v), dot(tilt, tilt)
        uv, ut, vt = 2 * dot(u, v), 2 * dot(u, tilt), 2 * dot(v, tilt)
        for side in range(len(cos)):
            c, s = cos[side], sin[side]
            scales[side] = 1 / math.sqrt(tt + c * (c * uu + s * uv + ut) + s * (s * vv + vt))
        for side in range(len(cos)):
            spoke, at = mix(cos[side], u, sin[side], v), unsigned(ring * len(cos) + side)
            points[at, 0], points[at, 1], points[at, 2] = mix(1.0, centre, 1.0, spoke)
            normal = mix(scales[side], spoke, scales[side], tilt)
            normals[at, 0], normals[at, 1], normals[at, 2] = normal
