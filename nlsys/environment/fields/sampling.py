"""Interpolates a packed grid trilinearly, and records what is consumed from a resource."""

from nlsys.environment.fields.grids import MARGIN, ORIGIN, OUTSIDE, SHAPE, SPACING, VALUES
from nlsys.native.intrinsics import inline
from nlsys.native.records import Array
from nlsys.support.vectors import Vector


@inline
def _place(grid: Array[float], axis: int, x: float, overhang: float) -> tuple[int, float, bool]:
    """Return the node below x, the share of the way to the next, and whether x is outside."""
    last, place = grid[SHAPE + axis] - 1, (x - grid[ORIGIN + axis]) / grid[SPACING + axis]
    if not last:
        return 0, 0.0, False
    if 0 <= place < last:
        return int(place), place - int(place), False
    beyond = max(-place, place - last) - overhang / grid[SPACING + axis]
    if overhang and beyond < 0:
        below = min(max(int(place), 0), int(last) - 1)
        return below, place - below, False
    is_outside = beyond > grid[MARGIN]
    place = min(max(place, 0.0), last)
    return int(place), place - int(place), is_outside


def sample(grid: Array[float], p: Vector, consumed: float, overhang: float) -> float:
    """Return the trilinear value at a point. What is taken is spread with the same weights.

    The grid goes on for `overhang` µm beyond its faces, so that a gradient can be taken on them.
    """
    i, u, is_beside = _place(grid, 0, p[0], overhang)
    j, v, is_above = _place(grid, 1, p[1], overhang)
    k, w, is_behind = _place(grid, 2, p[2], overhang)
    if is_beside or is_above or is_behind:
        return grid[OUTSIDE]
    rows, columns, value = int(grid[SHAPE + 1]), int(grid[SHAPE + 2]), 0.0
    for corner in range(8):
        a, b, c = corner >> 2, corner >> 1 & 1, corner & 1
        weight = (u if a else 1 - u) * (v if b else 1 - v) * (w if c else 1 - w)
        if weight:
            node = VALUES + ((i + a) * rows + j + b) * columns + k + c
            value += weight * grid[node]
            if consumed:
                grid[node + int(grid[SHAPE]) * rows * columns] += weight * consumed
    return value


def extremes(grid: Array[float], low: Vector, high: Vector) -> tuple[float, float, int]:
    """Return bounds on the value within a box, and how many nodes that took."""
    least = most = sample(grid, low, 0.0, 0.0)
    first = last = (0, 0, 0)
    for axis in range(3):
        start, _, is_below = _place(grid, axis, low[axis], 0.0)
        stop, share, is_above = _place(grid, axis, high[axis], 0.0)
        first, last = (first[1], first[2], start), (last[1], last[2], stop + (share > 0))
        if is_below or is_above:
            least, most = min(least, grid[OUTSIDE]), max(most, grid[OUTSIDE])
    rows, columns, count = int(grid[SHAPE + 1]), int(grid[SHAPE + 2]), 0
    for i in range(first[0], last[0] + 1):
        for j in range(first[1], last[1] + 1):
            for k in range(first[2], last[2] + 1):
                value = grid[VALUES + (i * rows + j) * columns + k]
                least, most, count = min(least, value), max(most, value), count + 1
    return least, most, count
