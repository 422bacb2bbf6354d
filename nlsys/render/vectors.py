"""Vectors as tuples, which kernels keep in registers."""

import math

from nlsys.support.jit import Floats, helper

Vector = tuple[float, float, float]


@helper
def row(points: Floats, index: int) -> Vector:
    return points[index, 0], points[index, 1], points[index, 2]


@helper
def put(points: Floats, index: int, v: Vector) -> None:
    points[index, 0], points[index, 1], points[index, 2] = v


@helper
def mix(a: float, u: Vector, b: float, v: Vector) -> Vector:
    return a * u[0] + b * v[0], a * u[1] + b * v[1], a * u[2] + b * v[2]


@helper
def inner(u: Vector, v: Vector) -> float:
    return u[0] * v[0] + u[1] * v[1] + u[2] * v[2]


@helper
def course(starts: Floats, ends: Floats, edge: int) -> tuple[Vector, float]:
    """Return the direction and the length of an edge."""
    x, y, z = mix(1.0, row(ends, edge), -1.0, row(starts, edge))
    length = math.sqrt(x * x + y * y + z * z)
    return (x / length, y / length, z / length), length


@helper
def is_joined(starts: Floats, ends: Floats, edge: int) -> bool:
    """Return whether an edge starts where the one before it ends."""
    (a, b, c), (x, y, z) = row(ends, edge - 1), row(starts, edge)
    return (a == x) & (b == y) & (c == z)
