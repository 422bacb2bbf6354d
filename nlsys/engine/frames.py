"""Keeps the turtle's frame at each module that can be rewritten.

A frame is seven numbers: a position and an orientation. A new module takes the frame of the turtle
that follows its successor. Only if a successor leaves the turtle elsewhere than its predecessor
did, are the frames behind it worked out again, and only to the end of that branch.
"""

import math

from nlsys.engine.bytecode import FRAME, ROLE, SIZE, TURTLE, WIDTH
from nlsys.engine.store import FLAGS, FORM, HEADER, NEXT, Links, Words
from nlsys.neuron import roles, rotation
from nlsys.support.jit import helper, subroutine


@helper
def copy(target: Words, to: int, source: Words, start: int, count: int) -> None:
    for index in range(count):
        target[to + index] = source[start + index]


@helper
def _orientation(registers: Words, frame: int) -> rotation.Quaternion:
    return registers[frame + 3], registers[frame + 4], registers[frame + 5], registers[frame + 6]


@helper
def _put(registers: Words, to: int, v: rotation.Vector) -> bool:
    registers[to], registers[to + 1], registers[to + 2] = v
    return math.isfinite(v[0]) and math.isfinite(v[1]) and math.isfinite(v[2])


@subroutine
def turn(registers: Words, yaw: float, pitch: float, roll: float) -> None:
    q = rotation.turned(_orientation(registers, TURTLE), yaw, pitch, roll)
    registers[TURTLE + 3], registers[TURTLE + 4], registers[TURTLE + 5], registers[TURTLE + 6] = q


@subroutine
def advance(registers: Words, distance: float) -> None:
    h = rotation.heading(_orientation(registers, TURTLE))
    registers[TURTLE] += distance * h[0]
    registers[TURTLE + 1] += distance * h[1]
    registers[TURTLE + 2] += distance * h[2]


@subroutine
def query(registers: Words, to: int, frame: int, which: int) -> bool:
    """Answer one of `bytecode.QUERIES`, and return whether the answer is finite."""
    if which == 0:
        return _put(registers, to, (registers[frame], registers[frame + 1], registers[frame + 2]))
    q = _orientation(registers, frame)
    axis = rotation.heading(q) if which == 1 else rotation.left(q) if which == 2 else rotation.up(q)
    return _put(registers, to, axis)


@helper
def _local(registers: Words, x: float, y: float, z: float) -> rotation.Vector:
    """Return a direction along H, L and U. It is scaled first, so that no square overflows."""
    scale = max(abs(x), abs(y), abs(z))
    return rotation.local(_orientation(registers, TURTLE), (x / scale, y / scale, z / scale))


@subroutine
def toward(registers: Words, to: int, x: float, y: float, z: float) -> bool:
    """Find the turn that heads the turtle along a vector, and return whether there is one."""
    yaw, pitch = rotation.aim(_local(registers, x, y, z))
    return _put(registers, to, (yaw, pitch, 0.0))


@subroutine
def about(registers: Words, to: int, x: float, y: float, z: float, angle: float) -> bool:
    """Find the turn about an axis of the world, and return whether there is one."""
    x, y, z = _local(registers, x, y, z)
    scale = math.sin(angle / 2) / math.sqrt(x * x + y * y + z * z)
    q = math.cos(angle / 2), scale * x, scale * y, scale * z
    return _put(registers, to, rotation.angles(q))


@subroutine
def refresh(
    start: int, words: Words, links: Links, layout: Links, registers: Words, stack: Words
) -> int:
    """Walk the turtle from behind a record to the end of its branch, renewing frames on the way.

    Returns how many records it passed, or -1 if the stack is too small; then it can be run again.
    """
    depth = passed = 0
    record = links[2 * start + NEXT]
    while record:
        form = links[2 * record + FORM]
        role, width, at = layout[form, ROLE], layout[form, WIDTH], record + HEADER
        if layout[form, SIZE] > HEADER + width:
            copy(words, at + width, registers, TURTLE, FRAME)
        if role == roles.TURN:
            pitch = words[at + 1] if width > 1 else 0.0
            turn(registers, words[at], pitch, words[at + 2] if width > 2 else 0.0)
        elif role == roles.MOVE:
            advance(registers, words[at])
        elif role == roles.PUSH:
            if depth + FRAME > len(stack):
                return -1
            copy(stack, depth, registers, TURTLE, FRAME)
            depth += FRAME
        elif role == roles.POP:
            if depth == 0:
                break
            depth -= FRAME
            copy(registers, TURTLE, stack, depth, FRAME)
        # This walk does the work of any that was due to start here.
        links[2 * record + FLAGS] = 0
        passed += 1
        record = links[2 * record + NEXT]
    links[2 * start + FLAGS] = 0
    return passed
