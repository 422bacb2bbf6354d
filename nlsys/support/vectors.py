"""Arithmetic on 3D vectors, for compiled code. A vector is a tuple, which stays in registers.

Numba's kernels and the subset of Python in `nlsys.native` can both call these functions.
"""

import math
from typing import Any

from nlsys.support.arrays import Floats

Vector = tuple[float, float, float]


def at(data: Any, start: int) -> Vector:
    return data[start], data[start + 1], data[start + 2]


def row(points: Floats, index: int) -> Vector:
    return points[index, 0], points[index, 1], points[index, 2]


def put(points: Floats, index: int, v: Vector) -> None:
    points[index, 0], points[index, 1], points[index, 2] = v


def mix(a: float, u: Vector, b: float, v: Vector) -> Vector:
    return a * u[0] + b * v[0], a * u[1] + b * v[1], a * u[2] + b * v[2]


def minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


def times(a: Vector, factor: float) -> Vector:
    return a[0] * factor, a[1] * factor, a[2] * factor


def along(a: Vector, direction: Vector, factor: float) -> Vector:
    return a[0] + direction[0] * factor, a[1] + direction[1] * factor, a[2] + direction[2] * factor


def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


def norm(a: Vector) -> float:
    return math.sqrt(dot(a, a))


def nearest_fraction(point: Vector, edge: Vector) -> float:
    """Return how far along an edge from the origin its nearest point lies, from 0 to 1."""
    ahead, square = dot(point, edge), dot(edge, edge)
    return 0.0 if ahead <= 0 else 1.0 if ahead >= square else ahead / square


def edge_distance(first: Vector, start: Vector, second: Vector) -> float:
    """Return the least distance between an edge from the origin and another from `start`."""
    normal = cross(first, second)
    square = dot(normal, normal)
    s = min(max(dot(cross(start, second), normal) / square, 0.0), 1.0) if square > 0 else 0.0
    other = along(start, second, nearest_fraction(minus(times(first, s), start), second))
    return norm(along(other, first, -nearest_fraction(other, first)))


def direction_and_length(starts: Floats, ends: Floats, edge: int) -> tuple[Vector, float]:
    """Return the direction and the length of an edge."""
    x, y, z = minus(row(ends, edge), row(starts, edge))
    length = norm((x, y, z))
    return (x / length, y / length, z / length), length


def is_joined(starts: Floats, ends: Floats, edge: int) -> bool:
    """Return whether an edge starts where the one before it ends."""
    (a, b, c), (x, y, z) = row(ends, edge - 1), row(starts, edge)
    return (a == x) & (b == y) & (c == z)
