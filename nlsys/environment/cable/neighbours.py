"""A growth cone's queries of the spatial hash: nearest cable, density of cable, and collision."""

import math

from nlsys.environment.cable import spatial_hash
from nlsys.environment.cable.spatial_hash import Index, Segment
from nlsys.language.queries import KINDS, WHOSE
from nlsys.native.records import Record, record
from nlsys.support import symbols
from nlsys.support.vectors import (
    Vector,
    along,
    dot,
    edge_distance,
    minus,
    nearest_fraction,
    norm,
    times,
)

_OWN, _OTHERS, _ANY, _DENDRITE = WHOSE["own"], WHOSE["others"], KINDS["any"], KINDS["dendrite"]
_DENDRITES = symbols.KINDS["basal"], symbols.KINDS["apical"]
_ROUNDED_UP = 1.001


@record
class Query(Record):
    """The growth cone that asks, and a filter on the cable."""

    neuron: int
    segment: int  # that which ends at the previous sample, or 0
    whose: int
    kind: int
    skip: float


def _matches(index: Index, query: Query, number: int, is_present: bool) -> bool:
    """Say whether a segment passes the filter, as the cable is now or as it was before the step."""
    segment = index.segments[number]
    is_own, kind = segment.neuron == query.neuron, segment.kind
    seen = spatial_hash.SEEN_BY_OWN if is_own else spatial_hash.SEEN_BY_OTHERS
    if not segment.flags & (spatial_hash.ALIVE if is_present else seen):
        return False
    if query.whose == (_OTHERS if is_own else _OWN):
        return False
    if not (query.kind in (_ANY, kind) or (query.kind == _DENDRITE and kind in _DENDRITES)):
        return False
    return not (is_own and _is_recent(index, query.segment, number, query.skip))


def _is_recent(index: Index, mine: int, other: int, skip: float) -> bool:
    """Say whether the path distance from the end of one segment to another is under `skip`.

    Stems meet at segment 0, where all is zero, and so does the soma.
    """
    segments = index.segments
    here, there = segments[mine].distance, segments[other].distance - segments[other].length
    while index.work <= index.most_work:
        index.work += 1
        a, b = segments[mine].distance, segments[other].distance
        if here - min(a, b) + max(there - min(a, b), 0.0) >= skip:
            return False
        if mine == other or min(a, b) == 0:
            return True
        if a > b or (a == b and segments[mine].length == 0):
            mine = segments[mine].parent
        else:
            other = segments[other].parent
    return False


def _offset_and_distance(segment: Segment, p: Vector) -> tuple[Vector, float]:
    """Return the vector to the nearest point of a segment's axis, and how far its surface is."""
    start, edge = minus(segment.start, p), minus(segment.end, segment.start)
    part, (near, far) = nearest_fraction(times(start, -1.0), edge), segment.radii
    offset = along(start, edge, part)
    return offset, norm(offset) - near - part * (far - near)


def nearest(index: Index, query: Query, p: Vector, within: float) -> tuple[float, Vector]:
    """Return the distance to the nearest surface, and the direction to its axis."""
    reach = index.near
    while True:
        best, way = within, (0.0, 0.0, 0.0)
        spatial_hash.search(index, p, reach)
        for number in index.found:
            offset, distance = _offset_and_distance(index.segments[number], p)
            if distance < best and _matches(index, query, number, False):
                best, way = distance, offset
        if best <= reach or len(index.found) == len(index.segments) - 1:
            return best, times(way, 1 / norm(way)) if norm(way) else way
        reach = min(best, 3 * reach)


def density(index: Index, query: Query, p: Vector, within: float) -> float:
    """Return the length of cable in a ball over the ball's volume."""
    spatial_hash.search(index, p, within)
    total = 0.0
    for number in index.found:
        segment = index.segments[number]
        if segment.length:
            offset = minus(p, segment.start)
            axis = times(minus(segment.end, segment.start), 1 / segment.length)
            ahead = dot(offset, axis)
            aside = along(offset, axis, -ahead)
            half = math.sqrt(max(within * within - dot(aside, aside), 0.0))
            inside = min(ahead + half, segment.length) - max(ahead - half, 0.0)
            if inside > 0 and _matches(index, query, number, False):
                total += inside
    return total / within / within / within * (0.75 / math.pi)


def is_free(index: Index, query: Query, start: Vector, end: Vector, radius: float) -> bool:
    """Say whether a capsule would touch no segment at its greatest radius."""
    edge = minus(end, start)
    middle, half = along(start, edge, 0.5), norm(edge) / 2
    spatial_hash.search(index, middle, half + radius)
    for number in index.found:
        segment = index.segments[number]
        other, most = (
            minus(segment.end, segment.start),
            radius + max(segment.radii[0], segment.radii[1]),
        )
        # The spheres around the two rule out most, at a fraction of the cost.
        between, apart = (
            minus(along(segment.start, other, 0.5), middle),
            half + segment.length / 2 + most,
        )
        if dot(between, between) > _ROUNDED_UP * apart * apart:
            continue
        distance = edge_distance(edge, minus(segment.start, start), other)
        if distance <= most and _matches(index, query, number, True):
            return False
    return True
