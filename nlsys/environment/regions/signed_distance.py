"""The signed distance to a region's wall, positive inside, and the outward normal there.

Intersection and union take the least and the greatest distance of their operands. A mesh is
searched through its bounding volume hierarchy, and the parity of a ray's crossings gives the sign.
"""

import math

import numpy as np

from nlsys.environment.regions import shapes
from nlsys.environment.regions.meshes import LEAF
from nlsys.native.library import Library
from nlsys.native.records import Array, borrow
from nlsys.support.arrays import Floats
from nlsys.support.vectors import (
    Vector,
    along,
    at,
    cross,
    dot,
    minus,
    nearest_fraction,
    norm,
    times,
)

DistanceAndNormal = tuple[float, Vector]

# A ray in this direction meets no edge of a mesh whose coordinates are round numbers.
_RAY = 0.5773502691896258, 0.7182818284590452, 0.3883222077450933
_FAR = 1e100
# The work of looking at a box, and of finding a triangle's nearest point or crossing it with a ray.
_BOX, _NEAREST, _CROSSING = 1, 3, 1


def evaluate(region: Array[float], p: Vector, stack: Array[float]) -> int:
    """Leave distance and normal in `stack`, of four words for each shape. Returns the work."""
    top = work = 0
    for row in range(1, 1 + shapes.ROW * int(region[0]), shapes.ROW):
        kind = region[row]
        if kind == shapes.NOT:
            top -= 4
            distance, normal = -stack[top], times(at(stack, top + 1), -1.0)
        elif kind >= shapes.AND:
            top -= 8
            taken = top + 4 * ((stack[top + 4] < stack[top]) == (kind == shapes.AND))
            distance, normal = stack[taken], at(stack, taken + 1)
        elif kind == shapes.MESH:
            distance, normal, searched = _mesh(region, int(region[row + 1]), p)
            work += searched
        else:
            distance, normal = _solid(region, row, p)
        stack[top] = distance
        stack[top + 1], stack[top + 2], stack[top + 3] = normal
        top, work = top + 4, work + 4
    return work


def _distances(
    region: Array[float], points: Array[Vector], stack: Array[float], out: Array[float]
) -> None:
    for row in range(len(points)):
        evaluate(region, points[row], stack)
        out[row] = stack[0]


_LIBRARY = Library(__file__, _distances)


def wall_distances(region: Floats, points: Floats) -> Floats:
    stack, out = np.empty(4 * int(region[0])), np.empty(len(points))
    arrays = region, np.ascontiguousarray(points, float), stack, out
    _LIBRARY.call(_distances, *map(borrow, arrays))
    return out


def _beyond(x: float, low: float, high: float) -> tuple[float, float]:
    """Return how far x lies outside a range, and on which side. An empty range has no walls."""
    if low == high:
        return -_FAR, 1.0
    return (x - high, 1.0) if x - high >= low - x else (low - x, -1.0)


def _solid(data: Array[float], row: int, p: Vector) -> DistanceAndNormal:
    """Each solid is the intersection of up to three orthogonal slabs or radial bounds."""
    kind, b, c, v, w = data[row], -_FAR, -_FAR, (0.0, 0.0, 0.0), (0.0, 0.0, 0.0)
    if kind == shapes.BOX:
        a, x = _beyond(p[0], data[row + 1], data[row + 4])
        b, y = _beyond(p[1], data[row + 2], data[row + 5])
        c, z = _beyond(p[2], data[row + 3], data[row + 6])
        u, v, w = (x, 0.0, 0.0), (0.0, y, 0.0), (0.0, 0.0, z)
    elif kind == shapes.LAYER:
        a, side = _beyond(dot(p, at(data, row + 3)), data[row + 1], data[row + 2])
        u = times(at(data, row + 3), side)
    else:
        # A sphere is a cylinder without an axis.
        offset, axis = minus(p, at(data, row + 2)), at(data, row + 6)
        b, side = _beyond(dot(offset, axis), -data[row + 5] / 2, data[row + 5] / 2)
        radial, v = along(offset, axis, -dot(offset, axis)), times(axis, side)
        a = norm(radial) - data[row + 1]
        if norm(radial) <= 1e-12 * norm(offset):
            radial = (-axis[1], axis[0], 0.0) if abs(axis[0]) > 0 else (1.0, 0.0, 0.0)
        u = times(radial, 1 / norm(radial))
    if max(a, b, c) <= 0:
        return -max(a, b, c), u if a >= max(b, c) else v if b >= c else w
    out = along(along(times(u, max(a, 0.0)), v, max(b, 0.0)), w, max(c, 0.0))
    return -norm(out), times(out, 1 / norm(out))


def _mesh(data: Array[float], start: int, p: Vector) -> tuple[float, Vector, int]:
    """Return the distance, the normal and the work."""
    offset, triangle, work = _nearest(data, start, p)
    distance = norm(offset)
    if distance > 1e-12 * norm(p):
        is_inside, more = _is_inside(data, start, p)
        sign = 1.0 if is_inside else -1.0
        return sign * distance, times(offset, sign / distance), work + more
    # On the surface only the face gives a direction, and its corners may run either way round.
    a = at(data, triangle)
    normal = cross(minus(at(data, triangle + 3), a), minus(at(data, triangle + 6), a))
    normal = times(normal, 1 / norm(normal)) if norm(normal) else (1.0, 0.0, 0.0)
    is_inward, more = _is_inside(data, start, along(p, normal, 1e-9 * (1 + norm(p))))
    return 0.0, times(normal, -1.0 if is_inward else 1.0), work + more


def _to_box(data: Array[float], box: int, p: Vector) -> float:
    square = 0.0
    for axis in range(3):
        beyond = max(data[box + axis] - p[axis], p[axis] - data[box + 3 + axis], 0.0)
        square += beyond * beyond
    return square


def _nearest(data: Array[float], start: int, p: Vector) -> tuple[Vector, int, int]:
    """Return the vector to the nearest point of the surface, its triangle, and the work."""
    leaves, boxes = int(data[start]), start + 1
    best, way, found = math.inf, (_FAR, 0.0, 0.0), boxes + 12 * leaves
    # The trail has a bit for each level, set while the sibling there is still to be visited.
    node, trail, work = 1, 0, 0
    while node:
        work += _BOX
        if _to_box(data, boxes + 6 * node, p) <= best:
            if node < leaves:
                first = boxes + 12 * node
                node = 2 * node + (_to_box(data, first + 6, p) < _to_box(data, first, p))
                trail = 2 * trail + 1
                continue
            first, work = boxes + 12 * leaves + 9 * LEAF * (node - leaves), work + LEAF * _NEAREST
            for triangle in range(first, first + 9 * LEAF, 9):
                a, b, c = at(data, triangle), at(data, triangle + 3), at(data, triangle + 6)
                offset = _to_triangle(minus(a, p), minus(b, p), minus(c, p))
                if dot(offset, offset) < best or (dot(offset, offset) == best and a != b):
                    best, way, found = dot(offset, offset), offset, triangle
        while node and not trail & 1:
            node, trail = node >> 1, trail >> 1
        node, trail = node ^ (node > 0), trail ^ 1
    return way, found, work


def _to_triangle(a: Vector, b: Vector, c: Vector) -> Vector:
    """Return a triangle's nearest point to the origin."""
    normal = cross(minus(b, a), minus(c, a))
    if min(dot(cross(a, b), normal), dot(cross(b, c), normal), dot(cross(c, a), normal)) > 0:
        return times(normal, dot(a, normal) / dot(normal, normal))
    best = a
    for _ in range(3):
        point = along(a, minus(b, a), nearest_fraction(times(a, -1.0), minus(b, a)))
        best = point if dot(point, point) < dot(best, best) else best
        a, b, c = b, c, a
    return best


def _is_inside(data: Array[float], start: int, p: Vector) -> tuple[bool, int]:
    """Return whether a ray crosses the surface an odd number of times, and the work."""
    leaves, boxes, node, is_odd, work = int(data[start]), start + 1, 1, False, 0
    while node:
        work += _BOX
        enters, exits = 0.0, math.inf
        for axis in range(3):
            enters = max(enters, (data[boxes + 6 * node + axis] - p[axis]) / _RAY[axis])
            exits = min(exits, (data[boxes + 6 * node + 3 + axis] - p[axis]) / _RAY[axis])
        if enters <= exits * (1 + 1e-12):
            if node < leaves:
                node *= 2
                continue
            first, work = boxes + 12 * leaves + 9 * LEAF * (node - leaves), work + LEAF * _CROSSING
            for triangle in range(first, first + 9 * LEAF, 9):
                a, b = minus(at(data, triangle), p), minus(at(data, triangle + 3), p)
                c = minus(at(data, triangle + 6), p)
                # Two triangles work out the same number for an edge, so no ray slips between.
                u, v, w = dot(cross(a, b), _RAY), dot(cross(b, c), _RAY), dot(cross(c, a), _RAY)
                if min(u, v, w) > 0 or max(u, v, w) < 0:
                    is_odd ^= dot(a, cross(minus(b, a), minus(c, a))) * u > 0
        while node & 1:
            node >>= 1
        node += node > 0
    return is_odd, work
