"""Triangle surfaces in plain arrays, all made by stitching stacks of rings together.

Every stack becomes one closed shell whose triangles face outward. Shells overlap where they meet.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int32]

_BLOCK = 1 << 16


@dataclass(frozen=True, eq=False)
class Surface:
    points: Floats = field(default_factory=lambda: np.empty((0, 3)))
    triangles: Integers = field(default_factory=lambda: np.empty((0, 3), np.int32))
    """Indices into `points`, anticlockwise when seen from outside."""
    kinds: Integers = field(default_factory=lambda: np.empty(0, np.int32))
    """The SWC type of each point."""

    def normals(self) -> NDArray[np.float32]:
        """Return a unit normal at each point.

        Triangles count by area, so that a small cap does not bend the shading of a long tube.
        """
        sums = np.zeros_like(self.points)
        for triangles in blocks(self.triangles):
            areas = area_vectors(self.points[triangles])
            for corner, axis in np.ndindex(3, 3):
                np.add.at(sums[:, axis], triangles[:, corner], areas[:, axis])
        return unit(sums).astype(np.float32)


def blocks(rows: NDArray) -> Iterator[NDArray]:
    """Yield an array in pieces, to bound the memory of what is computed from it."""
    for first in range(0, len(rows), _BLOCK):
        yield rows[first : first + _BLOCK]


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


def circles(frames: Floats, sides: int) -> Floats:
    """Return rings of shape (n, sides, 3), from each frame's rows: centre and two semi-axes."""
    angles = np.arange(sides) * (2 * np.pi / sides)
    return np.column_stack([np.ones(sides), np.cos(angles), np.sin(angles)]) @ frames


def stitched(rings: Floats, counts: NDArray, poles: Floats, kinds: NDArray) -> Surface:
    """Return one shell for each stack of `counts[i]` consecutive rings.

    `rings` has shape (rings, sides, 3), and each runs anticlockwise about the way that its stack
    advances. `poles` has shape (stacks, 2, 3): the points that close a stack's two ends.
    """
    total, sides = rings.shape[:2]
    lasts = np.cumsum(counts) - 1
    here = np.arange(total * sides, dtype=np.int32).reshape(total, sides)
    beside = np.roll(here, -1, axis=1)
    pole = np.arange(2 * len(counts), dtype=np.int32).reshape(-1, 2, 1) + total * sides
    # Each side of a ring is the base of one triangle that points ahead and one that points back.
    ahead, behind = beside + sides, here - sides
    ahead[lasts], behind[lasts - counts + 1] = pole[:, 1], pole[:, 0]
    return Surface(
        np.concatenate([rings.reshape(-1, 3), poles.reshape(-1, 3)]),
        np.stack([here, beside, ahead, beside, here, behind], axis=-1).reshape(-1, 3),
        np.concatenate([np.repeat(kinds, counts * sides), np.repeat(kinds, 2)], dtype=np.int32),
    )


def revolved(
    origins: Floats, axes: Floats, heights: Floats, radii: Floats, kinds: NDArray, sides: int
) -> Surface:
    """Return a profile turned about the first of each origin's three axes.

    `heights` and `radii` are in units of the axes, with a row for each origin or one for all.
    Their first and last entries are the poles, whose radii are not used.
    """
    centres = origins[:, None] + heights[..., None] * axes[:, None, 0]
    semi_axes = radii[..., 1:-1, None, None] * axes[:, None, 1:]
    frames = np.concatenate([centres[:, 1:-1, None], semi_axes], axis=2)
    counts = np.full(len(origins), frames.shape[1])
    return stitched(circles(frames.reshape(-1, 3, 3), sides), counts, centres[:, [0, -1]], kinds)


def ball_profile(sides: int) -> tuple[Floats, Floats]:
    """Return the heights and radii of a unit sphere, spaced like the sides around it."""
    angles = np.linspace(0, np.pi, 2 * quarter(sides) + 1)
    return -np.cos(angles), np.sin(angles)


def quarter(sides: int) -> int:
    """Return how many bands lie between a ball's equator and its pole."""
    return max(1, (sides + 1) // 4)


def merged(surfaces: Sequence[Surface]) -> Surface:
    if len(surfaces) < 2:
        return surfaces[0] if surfaces else Surface()
    triangles = np.concatenate([surface.triangles for surface in surfaces])
    first = offset = 0
    for surface in surfaces:
        triangles[first : first + len(surface.triangles)] += offset
        first, offset = first + len(surface.triangles), offset + len(surface.points)
    return Surface(
        np.concatenate([surface.points for surface in surfaces]),
        triangles,
        np.concatenate([surface.kinds for surface in surfaces]),
    )
