"""Rounds a watertight surface to the single precision of mesh files, and keeps it watertight.

A union leaves slivers narrower than that precision. Rounded as they are, two points may become
one, which opens the surface for a reader of STL, or a triangle may pass through its neighbour. So
the points at such faults are perturbed by a few steps of the grid until there are none. The
random search has a fixed seed, so a surface always gives the same result.
"""

import dataclasses

import numpy as np
from numpy.typing import NDArray

from nlsys.render.geometry.surface import Floats, Integers, Surface, area_vector, area_vectors, dot
from nlsys.render.mesh.collisions import Pairs, overlapping_pairs
from nlsys.support import vectors
from nlsys.support.kernels.jit import lean_kernel, subroutine
from nlsys.support.vectors import minus, row

# In steps of the grid: triangles narrower than this are checked, with their neighbours.
_SLIVER = 12
_PASSES, _ROUNDS = 30, 100


def snap_rounded(surface: Surface, step: float) -> tuple[Surface, int]:
    """Return the surface on a grid of this step, a power of two, and how many faults are left."""
    points = np.round(surface.points / step)
    at_risk = _faces_at_risk(points, surface.faces)
    used, corners = np.unique(at_risk, return_inverse=True)
    some, faces = points[used], corners.reshape(-1, 3).astype(np.int32)
    faults = _untangle(some, faces) if len(faces) else 0
    points[used] = some
    return dataclasses.replace(surface, points=points * step), faults


def _bounding_capsules(points: Floats, faces: Integers) -> tuple[Floats, Floats, Floats]:
    """Return the ends of each triangle's longest side, and its height over that."""
    corners = points[faces]
    sides = np.roll(corners, -1, axis=1) - corners
    squares = dot(sides, sides)
    longest, areas = (np.arange(len(faces)), squares.argmax(axis=1)), area_vectors(corners)
    heights = np.sqrt(dot(areas, areas) / np.maximum(squares[longest], 1))
    return corners[longest], corners[longest] + sides[longest], heights


def _faces_at_risk(points: Floats, faces: Integers) -> Integers:
    is_near = np.zeros(len(points), np.bool_)
    is_near[faces[_bounding_capsules(points, faces)[2] < _SLIVER]] = True
    is_near[_coincident(points)] = True
    for _ in range(2):
        at_risk = faces[is_near[faces].any(axis=1)]
        is_near[at_risk] = True
    return at_risk


def _coincident(points: Floats) -> NDArray[np.intp]:
    """Return the points that lie on others."""
    keys = points.astype(np.int64) @ np.array([0x9E3779B97F4A7C1, 0x2545F4914F6CDD1D, 1])
    order = np.argsort(keys)
    same = np.flatnonzero(np.diff(keys[order]) == 0)
    return order[np.append(same, same + 1)]


def _untangle(points: Floats, faces: Integers) -> int:
    """Work on the surroundings of the faults, which shrink with each pass. Returns those left."""
    starts, ends, heights = _bounding_capsules(points, faces)
    pairs = overlapping_pairs(starts, ends, heights + 4 * _SLIVER)
    # A triangle is paired with itself, to be found if it has no area.
    pairs = np.vstack([pairs, np.arange(len(faces)).repeat(2).reshape(-1, 2)])
    is_bad, random = _crossed(points, faces, pairs), np.random.default_rng(0)
    origins = points.copy()
    for pass_ in range(_PASSES):
        is_free = np.zeros(len(points), np.bool_)
        is_free[faces[pairs[is_bad]]] = is_free[_coincident(points)] = True
        if not is_free.any():
            return 0
        near = np.flatnonzero(np.take(is_free[faces].any(axis=1), pairs).any(axis=1))
        kept_faces, own_pairs = np.unique(pairs[near], return_inverse=True)
        kept, own_faces = np.unique(faces[kept_faces], return_inverse=True)
        some, corners = points[kept], own_faces.reshape(-1, 3).astype(np.int32)
        rounds = min(3 * 2**pass_, _ROUNDS)
        patch = some, origins[kept], corners, own_pairs.reshape(-1, 2)
        is_bad[near] = _perturb(*patch, is_free[kept], rounds, min(3 + pass_, _SLIVER), random)
        points[kept] = some
    return int(is_bad.sum() + len(_coincident(points)))


def _perturb(
    points: Floats,
    origins: Floats,
    faces: Integers,
    pairs: Pairs,
    is_free: NDArray[np.bool_],
    rounds: int,
    reach: float,
    random: np.random.Generator,
) -> NDArray[np.bool_]:
    """Move points at random toward their neighbours, and keep each move that does no harm."""
    is_bad = _crossed(points, faces, pairs)

    def fault_counts(is_bad: NDArray[np.bool_]) -> NDArray[np.intp]:
        culprits = np.append(faces[pairs[is_bad]], _coincident(points))
        return np.bincount(culprits, minlength=len(points))

    for _ in range(rounds):
        if not (before := fault_counts(is_bad)).any():
            break
        # Only the first of each fault's points may move, so that a move can be judged alone.
        ranks = random.random(len(points)) * is_free
        rivals = faces[pairs[is_bad]].reshape(-1, 6)
        is_moving = (before > 0) & is_free
        is_moving[rivals[ranks[rivals] < ranks[rivals].max(axis=1, keepdims=True)]] = False
        around = faces[is_moving[faces].any(axis=1)]
        pulls = np.zeros_like(points)
        spokes = points[np.roll(around, 1, axis=1)] - points[around]
        spokes /= np.maximum(np.linalg.norm(spokes, axis=2, keepdims=True), 1)
        np.add.at(pulls, around, spokes * random.random((*around.shape, 1)) ** 2)
        moves = pulls[is_moving] + random.normal(0, random.choice([0.3, 1]), (is_moving.sum(), 3))
        earlier = points.copy()
        points[is_moving] += np.round(moves * random.uniform(1, reach))
        # Beyond this, a triangle could meet one that it was not paired with.
        np.clip(points, origins - 2 * _SLIVER, origins + 2 * _SLIVER, out=points)
        touched = np.flatnonzero(np.take(is_moving[faces].any(axis=1), pairs).any(axis=1))
        is_bad[touched] = _crossed(points, faces, pairs[touched])
        is_worse = is_moving & (fault_counts(is_bad) > before)
        points[is_worse] = earlier[is_worse]
        is_bad[touched] = _crossed(points, faces, pairs[touched])
    return is_bad


def _crossed(points: Floats, faces: Integers, pairs: Pairs) -> NDArray[np.bool_]:
    found = np.zeros(len(pairs), np.bool_)
    _find_crossed(points, faces, pairs, found)
    return found


@lean_kernel
def _find_crossed(points: Floats, faces: Integers, pairs: Pairs, found: NDArray[np.bool_]) -> None:
    """Mark the pairs in which a side of one triangle meets the other away from a shared corner."""
    for pair in range(len(pairs)):
        for turn in range(6):
            one, other = pairs[pair, turn // 3], pairs[pair, 1 - turn // 3]
            a, b, c = faces[other, 0], faces[other, 1], faces[other, 2]
            p, q = faces[one, turn % 3], faces[one, (turn + 1) % 3]
            if one == other:
                found[pair] = area_vector(points, a, b, c) == (0.0, 0.0, 0.0)
            elif (p != a) & (p != b) & (p != c) & (q != a) & (q != b) & (q != c):
                near, far = _volume(points, a, b, c, p), _volume(points, a, b, c, q)
                if near * far <= 0 and near != far:
                    x, y = _volume(points, p, q, a, b), _volume(points, p, q, b, c)
                    z = _volume(points, p, q, c, a)
                    found[pair] |= (x * y >= 0) & (y * z >= 0) & (x * z >= 0)


@subroutine
def _volume(points: Floats, a: int, b: int, c: int, d: int) -> float:
    """Return six times the signed volume of four points."""
    return vectors.dot(area_vector(points, a, b, c), minus(row(points, d), row(points, a)))
