"""Answers a grammar's questions about tables, regions, grids and the cable around.

A `subject` is an index into the state's packed data. An answer that is not finite is a fault, which
the grammar's code reports.
"""

import math

from nlsys.environment.cable import neighbours, spatial_hash
from nlsys.environment.cable.neighbours import Query
from nlsys.environment.cable.spatial_hash import Segment
from nlsys.environment.fields import sampling
from nlsys.environment.regions import signed_distance
from nlsys.environment.tables import interpolation
from nlsys.native.intrinsics import address_of, inline, new, prefetch
from nlsys.native.records import Halt
from nlsys.neuron import roles
from nlsys.runtime import status
from nlsys.runtime.state import HEADER, State
from nlsys.runtime.string import turtle
from nlsys.runtime.string.store import form_of, notes_of, pose_of
from nlsys.support.symbols import SOMA_KIND
from nlsys.support.vectors import Vector, along, at, minus, norm

# The path that is left out unless the grammar says, in distances looked and in radii.
_SKIPPED_REACHES, _SKIPPED_RADII = 2, 8
# An index of fewer stays in the processor's cache.
_CACHED_SEGMENTS = 50_000
# Of a question about cable, and of indexing a segment.
_LEAST_WORK = 16

# The asker's last segment, and then the arguments `of`, `kind` and `skip`.
Filter = tuple[float, float, float, float]


def look_up(state: State, subject: int, question: int, x: float, given: float) -> float:
    table = state.data[subject]
    return interpolation.evaluate(table, interpolation.group_of(table, given), question, x) + 0.0


def bound_table(
    state: State, subject: int, question: int, x: tuple[float, float], given: tuple[float, float]
) -> tuple[float, float]:
    table = state.data[subject]
    first, last = interpolation.group_of(table, given[0]), interpolation.group_of(table, given[1])
    low, high, work = interpolation.extremes(table, first, last, question, x[0], x[1])
    state.work.done += 4 * work
    state.work.on_tables += 4 * work
    return low, high


@inline
def _spend_on_space(state: State, work: int) -> None:
    state.work.done += work
    state.work.on_space += work


def sample_grid(state: State, subject: int, p: Vector, consumed: float, overhang: float) -> float:
    _spend_on_space(state, 4)
    return sampling.sample(state.data[subject], p, consumed, overhang)


def bound_grid(state: State, subject: int, low: Vector, high: Vector) -> tuple[float, float]:
    least, most, work = sampling.extremes(state.data[subject], low, high)
    _spend_on_space(state, work)
    return least, most


def find_wall(state: State, subject: int, p: Vector) -> tuple[float, Vector]:
    """Return the signed distance and the outward normal."""
    _spend_on_space(state, signed_distance.evaluate(state.data[subject], p, state.scratch))
    return state.scratch[0], at(state.scratch, 1)


def bound_wall(state: State, subject: int, low: Vector, high: Vector) -> tuple[float, float]:
    half = norm(minus(high, low)) / 2
    if not math.isfinite(half):
        return -math.inf, math.inf
    # The distance changes no faster than the point moves.
    middle, _ = find_wall(state, subject, along(low, minus(high, low), 0.5))
    return middle - half, middle + half


def _take_over_work(state: State) -> None:
    work, state.index.work = _LEAST_WORK + state.index.work, 0
    state.work.done += work
    state.work.on_neighbours += work


def index_cable(state: State, record: int) -> None:
    """Enter a sample or a soma. The turtle stands at it, and has not passed it yet."""
    own, form, segment = state.turtle, form_of(state, record), new(Segment)
    radius = state.words[record + HEADER]
    segment.neuron, segment.kind = state.setting.neuron, int(own.kind)
    segment.start = segment.end = own.pose.position
    segment.radii = radius, radius
    if form.role == roles.SOMA:
        radius = _soma_radius(state, record + HEADER, form.width)
        segment.kind, segment.radii = SOMA_KIND, (radius, radius)
    elif own.segment:
        segment.parent, segment.start = own.segment, own.sample_position
        segment.radii = own.last_radius, radius
        segment.distance = own.path_distance + turtle.edge_length(state)
    notes = notes_of(state, record)
    notes.segment = spatial_hash.insert(state.index, notes.segment, segment)
    _take_over_work(state)


def _soma_radius(state: State, values: int, width: int) -> float:
    """Return the radius of a sphere about the turtle that holds a `G` of any shape."""
    words = state.words
    radius = words[values]
    if width == 2:
        return math.hypot(radius, words[values + 1] / 2)
    if width == 3:
        return max(radius, words[values + 1], words[values + 2])
    for point in range(values, values + width - 2, 3):
        radius = max(radius, norm(at(words, point)))
    return radius


def erase_cable(state: State, segment: int) -> None:
    spatial_hash.erase(state.index, segment)
    _take_over_work(state)


def commit_cable(state: State) -> None:
    spatial_hash.commit(state.index)
    _take_over_work(state)


@inline
def _begin(state: State, query: Query, filter: Filter, usual_skip: float) -> None:
    segment, whose, kind, skip = filter
    query.neuron, query.segment = state.setting.neuron, int(segment)
    # However thin the cable, it touches the edge before it.
    query.whose, query.kind, query.skip = (
        int(whose),
        int(kind),
        skip if skip >= 0 else max(usual_skip, 1e-9),
    )
    state.index.most_work = state.setting.most_work - state.work.done
    if len(state.index.segments) >= _CACHED_SEGMENTS:
        _prefetch_for_next_cones(state)


@inline
def _end(state: State) -> None:
    _take_over_work(state)
    if state.work.done > state.setting.most_work:
        # The search may have been broken off, so its answer must not be used.
        raise Halt(status.WORK_LIMIT)


def nearest_cable(state: State, p: Vector, within: float, filter: Filter) -> tuple[float, Vector]:
    if not math.isfinite(2 * norm(p) + within * within):
        return math.nan, p
    query = new(Query)
    _begin(state, query, filter, _SKIPPED_REACHES * within)
    answer = neighbours.nearest(state.index, query, p, within)
    _end(state)
    return answer


def cable_density(state: State, p: Vector, within: float, filter: Filter) -> float:
    if not math.isfinite(2 * norm(p) + within * within):
        return math.nan
    query = new(Query)
    _begin(state, query, filter, _SKIPPED_REACHES * within)
    answer = neighbours.density(state.index, query, p, within)
    _end(state)
    return answer


def is_free(
    state: State, to: Vector, radius: float, filter: Filter, sample: Vector, last_radius: float
) -> float:
    """Test the capsule from the last sample, if there is one."""
    start = to
    if filter[0]:
        start, radius = sample, max(radius, last_radius)
    if not math.isfinite(norm(to) + norm(start) + radius * radius):
        return math.nan
    query = new(Query)
    _begin(state, query, filter, _SKIPPED_RADII * radius)
    answer = neighbours.is_free(state.index, query, start, to, radius)
    _end(state)
    return answer


def _prefetch_for_next_cones(state: State) -> None:
    """They will ask too. In a large tissue, waiting for memory takes most of the time."""
    cursor, index = state.progress.cursor, state.index
    if index.prefetched == cursor:
        return
    index.prefetched = cursor
    for ahead in range(min(4, len(state.live) - cursor)):
        record = state.live[cursor + ahead]
        form = form_of(state, record)
        if ahead == 3:
            for word in range(8, form.size + 7, 8):
                prefetch(address_of(state.words, record + word))
        elif form.frame:
            spatial_hash.prefetch_search(index, pose_of(state, record).position, 2 - ahead)
