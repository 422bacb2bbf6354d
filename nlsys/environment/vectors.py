"""Arithmetic on triples, for kernels."""

import math

from nlsys.neuron.rotation import Vector
from nlsys.support.jit import Floats, helper


@helper
def at(data: Floats, start: int) -> Vector:
    return data[start], data[start + 1], data[start + 2]


@helper
def minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@helper
def times(a: Vector, factor: float) -> Vector:
    return a[0] * factor, a[1] * factor, a[2] * factor


@helper
def along(a: Vector, direction: Vector, factor: float) -> Vector:
    return a[0] + direction[0] * factor, a[1] + direction[1] * factor, a[2] + direction[2] * factor


@helper
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@helper
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@helper
def norm(a: Vector) -> float:
    return math.sqrt(dot(a, a))


@helper
def share(point: Vector, edge: Vector) -> float:
    """Return how far along an edge from the origin its nearest point lies, from 0 to 1."""
    ahead, square = dot(point, edge), dot(edge, edge)
    return 0.0 if ahead <= 0 else 1.0 if ahead >= square else ahead / square


@helper
def gap(first: Vector, start: Vector, second: Vector) -> float:
    """Return the least distance between an edge from the origin and another from `start`."""
    normal = cross(first, second)
    square = dot(normal, normal)
    s = min(max(dot(cross(start, second), normal) / square, 0.0), 1.0) if square > 0 else 0.0
    other = along(start, second, share(minus(times(first, s), start), second))
    return norm(along(other, first, -share(other, first)))
