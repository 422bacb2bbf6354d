"""The turtle reads a finished string from left to right, and leaves samples, spines and somata.

In the classic notation `F` lays an edge. A stem starts where the turtle first draws, and again
after each `f`.
"""

import math
from typing import NamedTuple

import numpy as np

from nlsys.native.intrinsics import assign, inline, new
from nlsys.native.library import Library
from nlsys.native.records import I32, U8, U16, U32, Array, Record, borrow, record
from nlsys.neuron import pose, roles, rotation
from nlsys.neuron.pose import Pose
from nlsys.neuron.string import Arrays
from nlsys.support import symbols
from nlsys.support.arrays import Bools, Floats, Int32s, Int64s
from nlsys.support.vectors import Vector

# Lengths are squared and volumes cubed downstream, and none of them may overflow.
MAX_EXTENT = 1e30
# The classic turtle's first radius is L-Py's. A bare `!` halves the cross section.
_CLASSIC_RADIUS, _THINNING = 0.1, math.sqrt(0.5)


@record
class _Turtle(Record):
    pose: Pose
    radius: float
    kind: I32
    body: I32  # the last `G`, or -1
    previous: I32  # the last sample, or -1


@record
class _Spine(Record):
    sample: float
    direction: Vector
    length: float
    head: float
    neck: float


@record
class _Body(Record):
    """A `G`, and the turtle's pose at it."""

    form: float
    first_value: float
    previous_body: float
    position: Vector
    heading: Vector
    left: Vector
    up: Vector


@record
class _Walk(Record):
    codes: Array[U16]
    values: Array[float]
    growing: Array[int]
    roles: Array[U8]
    widths: Array[U32]
    stack: Array[_Turtle]
    points: Array[Vector]
    radii: Array[float]
    parents: Array[I32]
    kinds: Array[I32]
    body_of: Array[I32]
    living: Array[bool]
    spines: Array[_Spine]
    bodies: Array[_Body]
    angle: float
    sample_count: int
    spine_count: int
    body_count: int
    is_far: bool


class Walked(NamedTuple):
    points: Floats
    radii: Floats
    links: Int32s
    """Its rows are each sample's parent, kind and `G`."""
    living: Bools
    spines: Floats
    """A row for each spine that found a sample to stand on, with the fields of `_Spine`."""
    bodies: Floats
    """A row for each `G`, with the fields of `_Body`."""
    is_bounded: bool
    """Whether no sample, spine or soma is near `MAX_EXTENT`."""


def walk(arrays: Arrays, growing: Int64s, angle: float | None) -> Walked:
    """`angle` is None unless the string is in the classic notation."""
    role_of, widths = roles.roles_and_widths(arrays.forms, angle is not None)
    string = (
        np.ascontiguousarray(arrays.codes, np.uint16),
        np.ascontiguousarray(arrays.values, float),
        np.ascontiguousarray(growing, np.int64),
        role_of,
        widths,
    )
    job, counts = _Walk(*map(borrow, string), angle=angle or 0.0), np.zeros(roles.COUNT, np.int64)
    _LIBRARY.call(_count_roles, job, borrow(counts))
    # Each classic edge may start a stem, but pages that are never written cost nothing.
    most = counts[roles.SAMPLE] + 2 * counts[roles.DRAW]
    points, radii, links = np.empty((most, 3)), np.empty(most), np.empty((3, most), np.int32)
    living, stack = np.zeros(most, np.bool_), np.empty((counts[roles.PUSH], 10))
    spines, bodies = np.empty((counts[roles.SPINE], 7)), np.empty((counts[roles.SOMA], 15))
    job.points, job.radii, job.living, job.stack = map(borrow, (points, radii, living, stack))
    job.parents, job.kinds, job.body_of, job.spines, job.bodies = map(
        borrow, (*links, spines, bodies)
    )
    _LIBRARY.call(_walk, job)
    count = job.sample_count
    samples = points[:count], radii[:count], links[:, :count], living[:count]
    return Walked(*samples, spines[: job.spine_count], bodies, not job.is_far)


def _count_roles(job: _Walk, counts: Array[int]) -> None:
    for code in job.codes:
        counts[job.roles[code]] += 1


def _walk(job: _Walk) -> None:
    turtle, values = new(_Turtle), job.values
    turtle.pose.orientation, turtle.radius = rotation.IDENTITY, _CLASSIC_RADIUS
    turtle.body = turtle.previous = -1
    # The brackets from the depth `unmoved` on were opened where the classic turtle now stands.
    at = depth = unmoved = cones = 0
    for index in range(len(job.codes)):
        code = job.codes[index]
        role, width = job.roles[code], job.widths[code]
        if role == roles.DRAW and turtle.previous < 0:
            _sample(job, turtle, turtle.radius)
            for opened in range(unmoved, depth):
                job.stack[opened].previous = turtle.previous
        pose.follow(turtle.pose, role, values, at, width, job.angle)
        if role == roles.SAMPLE:
            _sample(job, turtle, values[at])
        elif role == roles.PUSH:
            job.stack[depth] = turtle
            depth += 1
        elif role == roles.POP:
            depth -= 1
            unmoved = min(unmoved, depth)
            assign(turtle, job.stack[depth])
        elif role == roles.ARBOR:
            turtle.kind = int(values[at])
        elif role == roles.SPINE and turtle.previous >= 0:
            _spine(job, turtle, at, width)
        elif role == roles.SOMA:
            _body(job, turtle, code, at)
        elif role == roles.OTHER and turtle.previous >= 0:
            while cones < len(job.growing) and job.growing[cones] < index:
                cones += 1
            if cones < len(job.growing) and job.growing[cones] == index:
                job.living[turtle.previous] = True
        elif role == roles.DRAW:
            turtle.radius, unmoved = values[at + 1] if width > 1 else turtle.radius, depth
            _sample(job, turtle, turtle.radius)
        elif role == roles.SKIP:
            turtle.previous, unmoved = -1, depth
        elif role == roles.THIN:
            turtle.radius = values[at] if width else _THINNING * turtle.radius
        at += width


@inline
def _note_extent(job: _Walk, size: float) -> None:
    if not size <= MAX_EXTENT:
        job.is_far = True


@inline
def _sample(job: _Walk, turtle: _Turtle, radius: float) -> None:
    row, previous = job.sample_count, turtle.previous
    x, y, z = job.points[row] = turtle.pose.position
    job.radii[row], job.parents[row], job.kinds[row] = radius, previous, turtle.kind
    job.body_of[row] = turtle.body if previous < 0 else job.body_of[previous]
    _note_extent(job, abs(x) + abs(y) + abs(z) + abs(radius))
    turtle.previous, job.sample_count = row, row + 1


@inline
def _spine(job: _Walk, turtle: _Turtle, at: int, width: int) -> None:
    spine, values, q = job.spines[job.spine_count], job.values, turtle.pose.orientation
    azimuth = values[at + 3] if width > 3 else rotation.GOLDEN_ANGLE * job.spine_count
    spine.sample, spine.direction = turtle.previous, rotation.beside(q, azimuth)
    spine.length = values[at] if width > 0 else symbols.SPINE_LENGTH
    spine.head = values[at + 1] if width > 1 else symbols.SPINE_HEAD
    spine.neck = values[at + 2] if width > 2 else symbols.SPINE_NECK
    _note_extent(job, abs(spine.length) + abs(spine.head) + abs(spine.neck))
    job.spine_count += 1


@inline
def _body(job: _Walk, turtle: _Turtle, code: int, at: int) -> None:
    body, q = job.bodies[job.body_count], turtle.pose.orientation
    body.form, body.first_value, body.previous_body = code, at, turtle.body
    x, y, z = body.position = turtle.pose.position
    _note_extent(job, abs(x) + abs(y) + abs(z))
    body.heading, body.left, body.up = rotation.heading(q), rotation.left(q), rotation.up(q)
    turtle.body = job.body_count
    job.body_count += 1


_LIBRARY = Library(__file__, _count_roles, _walk)
