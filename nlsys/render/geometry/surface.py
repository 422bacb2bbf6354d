"""Indexed triangle meshes in NumPy arrays, and how to make them by joining rings of points.

Each stack of rings becomes one closed shell whose triangles face outward. Shells may overlap.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from nlsys.render.geometry.attributes import ATTRIBUTES, CONTINUOUS
from nlsys.support.arrays import Floats
from nlsys.support.kernels.jit import helper, lean_kernel, unsigned
from nlsys.support.vectors import Vector, along, cross, minus, put, row

Integers = NDArray[np.int32]


@dataclass(frozen=True, eq=False)
class Surface:
    points: Floats = field(default_factory=lambda: np.empty((0, 3)))
    faces: Integers = field(default_factory=lambda: np.empty((0, 3), np.int32))
    """Indices into `points`: three, anticlockwise when seen from outside, or two for a line."""
    rows: Integers = field(default_factory=lambda: np.empty(0, np.int32))
    """Each point's row of `attributes`."""
    attributes: Floats = field(default_factory=lambda: np.empty((0, len(ATTRIBUTES))))
    known_normals: NDArray[np.float32] | None = None

    @property
    def is_lines(self) -> bool:
        return self.faces.shape[1] == 2

    def normals(self) -> NDArray[np.float32]:
        """Return a unit normal at each point.

        Triangles count by area, so that a small cap does not bend the shading of a long tube.
        """
        if self.known_normals is not None:
            return self.known_normals
        sums, normals = np.zeros_like(self.points), np.empty(self.points.shape, np.float32)
        _find_normals(self.points, self.faces, sums, normals)
        return normals

    def arrays(self) -> dict[str, NDArray]:
        """Return each attribute at the points, by name."""
        return {
            name: self.at_points(
                self.attributes[:, column].astype("<f4" if column in CONTINUOUS else "<i4")
            )
            for column, name in enumerate(ATTRIBUTES)
        }

    def at_points(self, table: NDArray) -> NDArray:
        """Return each point's row of a table of four-byte numbers, or of colours."""
        spread = np.empty((len(self.rows), *table.shape[1:]), table.dtype)
        if table.ndim == 1:
            _spread_words(table.view(np.int32), self.rows, spread.view(np.int32))
        else:
            _spread_colours(table.ravel(), self.rows, spread.ravel())
        return spread

    def part(self, which: NDArray) -> "Surface":
        """Return some of the faces, with only the points that they use."""
        faces = self.faces[which]
        is_used = np.zeros(len(self.points), np.bool_)
        is_used[faces] = True
        renumbered = np.cumsum(is_used, dtype=np.int32) - 1
        return Surface(self.points[is_used], renumbered[faces], self.rows[is_used], self.attributes)


@lean_kernel
def _spread_words(table: Integers, rows: Integers, spread: Integers) -> None:
    for point in range(len(rows)):
        spread[point] = table[unsigned(rows[point])]


@lean_kernel
def _spread_colours(table: NDArray, rows: Integers, spread: NDArray) -> None:
    for point in range(len(rows)):
        source, target = unsigned(3 * rows[point]), unsigned(3 * point)
        for channel in range(3):
            spread[target + unsigned(channel)] = table[source + unsigned(channel)]


@helper
def area_vector(points: Floats, a: int, b: int, c: int) -> Vector:
    """Return twice the area of one triangle times its normal, in a kernel."""
    return cross(minus(row(points, b), row(points, a)), minus(row(points, c), row(points, a)))


@lean_kernel
def _find_normals(points: Floats, faces: Integers, sums: Floats, normals: NDArray) -> None:
    for face in range(len(faces)):
        area = area_vector(points, faces[face, 0], faces[face, 1], faces[face, 2])
        for corner in range(3):
            put(sums, faces[face, corner], along(row(sums, faces[face, corner]), area, 1.0))
    for point in range(len(points)):
        x, y, z = row(sums, point)
        length = math.sqrt(x * x + y * y + z * z)
        if length == 0:
            x = length = 1.0
        normals[point, 0], normals[point, 1], normals[point, 2] = x / length, y / length, z / length


def area_vectors(corners: Floats) -> Floats:
    """Return twice the area times the normal, for corners of shape (triangles, 3, 3)."""
    return np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])


def dot(a: Floats, b: Floats) -> Floats:
    return np.einsum("...i,...i", a, b)


def unit(vectors: Floats) -> Floats:
    """Return the vectors at length one, with +x for those that have no direction."""
    lengths = np.sqrt(dot(vectors, vectors))[..., None]
    result = np.zeros_like(vectors)
    result[..., 0] = 1.0
    return np.divide(vectors, lengths, out=result, where=lengths > 0)


def frames_along(directions: Floats) -> Floats:
    """Return right-handed frames of shape (n, 3, 3), whose first rows are these unit vectors."""
    across = unit(np.cross(directions, np.eye(3)[np.abs(directions).argmin(axis=1)]))
    return np.stack([directions, across, np.cross(directions, across)], axis=1)


def stitched(
    rings: Floats, counts: NDArray, poles: Floats, rows: NDArray, attributes: Floats
) -> Surface:
    """Return one shell for each stack of `counts[i]` consecutive rings.

    `rings` has shape (rings, sides, 3), and each runs anticlockwise about the way that its stack
    advances. `poles` has shape (stacks, 2, 3): the points that close a stack's two ends.
    `rows` gives each ring's row of `attributes`.
    """
    total, sides = rings.shape[:2]
    points = np.concatenate([rings.reshape(-1, 3), poles.reshape(-1, 3)])
    faces, own = np.empty((2 * total * sides, 3), np.int32), np.empty(len(points), np.int32)
    stitch(counts.astype(np.int64), rows.astype(np.int32), sides, 0, faces, own)
    return Surface(points, faces, own, attributes)


@lean_kernel
def stitch(
    counts: NDArray, ring_rows: Integers, sides: int, first: int, faces: Integers, rows: Integers
) -> None:
    """Fill in the faces and rows of stacks of rings, whose points are numbered from `first`."""
    ring, pole = 0, len(ring_rows) * sides
    for stack in range(len(counts)):
        rows[pole], rows[pole + 1] = ring_rows[ring], ring_rows[ring + counts[stack] - 1]
        for place in range(counts[stack]):
            start, is_last, own = first + ring * sides, place == counts[stack] - 1, ring_rows[ring]
            # Each side of a ring is the base of a triangle that points ahead, and of one back.
            for side in range(sides):
                here, beside = start + side, start + (side + 1 if side + 1 < sides else 0)
                ahead, back = unsigned(2 * (here - first)), unsigned(2 * (here - first) + 1)
                faces[ahead, 0] = faces[back, 1] = here
                faces[ahead, 1] = faces[back, 0] = beside
                faces[ahead, 2] = first + pole + 1 if is_last else beside + sides
                faces[back, 2] = here - sides if place else first + pole
                rows[unsigned(here - first)] = own
            ring += 1
        pole += 2


def revolved(
    origins: Floats, axes: Floats, heights: Floats, radii: Floats, attributes: Floats, sides: int
) -> Surface:
    """Return surfaces of revolution: a profile turned about the first of each origin's axes.

    `heights` and `radii` are in units of the axes, with a row for each origin or one for all.
    Their first and last entries are the poles, whose radii are not used.
    """
    centres = origins[:, None] + heights[..., None] * axes[:, None, 0]
    semi_axes = radii[..., 1:-1, None, None] * axes[:, None, 1:]
    frames = np.concatenate([centres[:, 1:-1, None], semi_axes], axis=2)
    counts = np.full(len(origins), frames.shape[1])
    angles = np.arange(sides) * (2 * np.pi / sides)
    circle = np.column_stack([np.ones(sides), np.cos(angles), np.sin(angles)])
    rings, rows = circle @ frames.reshape(-1, 3, 3), np.repeat(np.arange(len(counts)), counts)
    return stitched(rings, counts, centres[:, [0, -1]], rows, attributes)


@functools.cache
def ball_profile(sides: int) -> tuple[Floats, Floats]:
    """Return the heights and radii of a unit sphere, spaced like the sides around it."""
    angles = np.linspace(0, np.pi, 2 * quarter(sides) + 1)
    return -np.cos(angles), np.sin(angles)


def quarter(sides: int) -> int:
    """Return how many bands lie between a ball's equator and its pole."""
    return max(1, (sides + 1) // 4)


def merged(surfaces: Sequence[Surface]) -> Surface:
    surfaces = [surface for surface in surfaces if len(surface.points)]
    if len(surfaces) < 2:
        return surfaces[0] if surfaces else Surface()
    columns = zip(*((s.points, s.faces, s.rows, s.attributes) for s in surfaces), strict=True)
    whole = Surface(*map(np.concatenate, columns))
    if any(surface.known_normals is not None for surface in surfaces):
        whole = replace(whole, known_normals=np.concatenate([s.normals() for s in surfaces]))
    faces = points = rows = 0
    for surface in surfaces:
        whole.faces[faces : faces + len(surface.faces)] += points
        whole.rows[points : points + len(surface.points)] += rows
        faces, points = faces + len(surface.faces), points + len(surface.points)
        rows += len(surface.attributes)
    return whole
