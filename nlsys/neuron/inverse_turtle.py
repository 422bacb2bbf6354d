"""The inverse of the turtle: encodes a morphology as an N++ string.

Every move is aimed from where the turtle will really stand, rounding included, at the point it
should reach. So one step's error is undone by the next, however long the path.
"""

import math

import numpy as np
from numpy.typing import NDArray

from nlsys.neuron import rotation
from nlsys.neuron.morphology import Morphology
from nlsys.neuron.soma import TRACE_ROW, Soma, Trace
from nlsys.neuron.string import String
from nlsys.support import symbols, vectors
from nlsys.support.arrays import Floats, Int64s
from nlsys.support.kernels.jit import allow_in_kernels, helper, kernel, lean_kernel
from nlsys.support.symbols import Form

allow_in_kernels(rotation)

_FORMS = (
    *map(Form, (symbols.PUSH, symbols.POP, symbols.SEGMENT, symbols.JUNCTION, symbols.END, "g")),
    *(Form(name, "n") for name in (symbols.ARBOR, symbols.MOVE, symbols.SAMPLE, symbols.TURN)),
    Form(symbols.TURN, "nn"),
    Form(symbols.SPINE, "nnnn"),
)
_PUSH, _POP, _SEGMENT, _JUNCTION, _END, _CONE = range(6)
_ARBOR, _MOVE, _SAMPLE, _YAW, _AIM, _SPINE = range(6, 12)
_CLOSE = -1
# A spine that leans along the cable by less than this needs no turn of its own.
_UPRIGHT = 1e-12


def string_of(morphology: Morphology) -> String:
    """Return a string that the turtle reads back as this morphology, to within rounding.

    The samples come back depth first, siblings in their present order: first the stems without a
    soma, then those of each soma in turn, row by row if it is traced. Spines come back in the
    order of their samples.
    """
    writer = _Writer(morphology)
    # The extra last entry, which index -1 reaches, holds whatever stands on nothing.
    stems: list[list[int]] = [[] for _ in range(len(morphology.somata) + 1)]
    roots = np.flatnonzero(morphology.parents < 0)
    for root, soma in zip(roots.tolist(), morphology.soma_indices[roots].tolist(), strict=True):
        stems[soma].append(root)
    writer.arbors(stems[-1])
    for index, soma in enumerate(morphology.somata):
        writer.soma(index, soma, stems[index])
    return writer.string()


class _Writer:
    """Encodes a morphology: its somata here, and its arbors in a kernel."""

    def __init__(self, morphology: Morphology) -> None:
        somata, spines = morphology.somata, morphology.spines
        count = len(somata)
        # Contours are written in world coordinates, which is exact, so the turtle stays put.
        centers = [np.zeros(3) if soma.contours else soma.center for soma in somata]
        axes = [np.eye(3) if soma.contours else soma.axes for soma in somata]
        above = np.where(
            morphology.parents < 0, morphology.soma_indices, morphology.parents + count
        )
        # The nodes are the somata followed by the samples.
        parents = np.concatenate([np.full(count, -1), above]).astype(np.int64)
        self.moves, self.poses = np.zeros((len(parents), 3)), np.empty((count, 3))
        directions = np.array(spines.directions, np.float64, order="C")
        _plan_moves(
            np.ascontiguousarray(np.vstack([*centers, morphology.points]), np.float64),
            parents, np.array(axes, np.float64).reshape(-1, 3, 3),
            spines.samples.astype(np.int64) + count,
            np.empty((len(parents) + 1, 7)), self.moves, self.poses, directions,
        )  # fmt: skip
        size = len(morphology)
        columns = morphology.radii, morphology.types, morphology.living, morphology.soma_indices
        shapes = np.column_stack([spines.lengths, spines.head_radii, spines.neck_radii, directions])
        self.tables = (
            np.column_stack([self.moves[count:], *columns, morphology.parents]),
            *_grouped(morphology.parents, size), *_grouped(spines.samples, size), shapes,
            np.empty(2 * size + 1, np.int64),
        )  # fmt: skip
        # A sample takes at most 10 modules and 5 values, and so does a spine.
        most = size + len(spines)
        self.buffers = np.empty(10 * most, np.uint16), np.empty(5 * most)
        self.forms = {form: code for code, form in enumerate(_FORMS)}
        self.codes, self.values = [np.empty(0, np.uint16)], [np.empty(0)]

    def string(self) -> String:
        codes, values = np.concatenate(self.codes), np.concatenate(self.values)
        return String(list(self.forms), codes, values, (), np.flatnonzero(codes == _CONE))

    def arbors(self, roots: list[int]) -> None:
        codes, values = self.buffers
        for root in roots:
            modules, numbers = _write_arbor(root, *self.tables, codes, values)
            self.codes.append(codes[:modules].copy())
            self.values.append(values[:numbers].copy())

    def put(self, symbol: str, types: str = "", *numbers: float) -> None:
        code = self.forms.setdefault(Form(symbol, types), len(self.forms))
        self.codes.append(np.array([code], np.uint16))
        self.values.append(np.array(numbers, np.float64))

    def soma(self, index: int, soma: Soma, roots: list[int]) -> None:
        # The brackets also keep the contours of one soma from joining those of the next.
        self.put(symbols.PUSH)
        yaw, pitch, distance = self.moves[index]
        if distance:
            self.put(symbols.TURN, "nn", yaw, pitch)
            self.put(symbols.MOVE, "n", distance)
        if self.poses[index].any():
            self.put(symbols.TURN, "nnn", *self.poses[index])
        for contour in soma.contours:
            self.put(symbols.SOMA, symbols.VECTOR * len(contour), *contour.ravel())
        if not soma.contours:
            self.put(symbols.SOMA, symbols.NUMBER * len(soma.size), *soma.size)
        if soma.trace:
            self._trace(soma, soma.trace, roots)
        else:
            self.arbors(roots)
        self.put(symbols.POP)

    def _trace(self, soma: Soma, trace: Trace, roots: list[int]) -> None:
        """Write each row in a bracket, with the stems and the rows that stand on it."""
        offsets = (trace.points - soma.center) @ soma.axes.T
        stems: list[list[int]] = [[] for _ in offsets]
        for root, row in zip(roots, trace.anchors(len(roots)).tolist(), strict=True):
            stems[row].append(root)
        children, bounds = _grouped(trace.parents, len(offsets))
        pending = [0]
        while pending:
            row = pending.pop()
            if row == _CLOSE:
                self.put(symbols.POP)
                continue
            self.put(symbols.PUSH)
            self.put(symbols.SOMA, TRACE_ROW, *offsets[row], trace.radii[row])
            self.arbors(stems[row])
            pending += [_CLOSE, *children[bounds[row] : bounds[row + 1]][::-1].tolist()]


def _grouped(owners: NDArray[np.integer], count: int) -> tuple[Int64s, Int64s]:
    """Return items by owner: those of owner i are `items[bounds[i]:bounds[i + 1]]`."""
    return np.argsort(owners, kind="stable"), np.bincount(owners + 1, minlength=count + 1).cumsum()


@helper
def _add(codes: NDArray[np.uint16], at: int, code: int) -> int:
    codes[at] = code
    return at + 1


@lean_kernel
def _write_arbor(
    root: int,
    samples: Floats,
    children: Int64s,
    child_bounds: Int64s,
    spines: Int64s,
    spine_bounds: Int64s,
    shapes: Floats,
    pending: Int64s,
    codes: NDArray[np.uint16],
    values: Floats,
) -> tuple[int, int]:
    """Write one arbor, and return how many modules and values that took.

    A row of `samples` is yaw, pitch, distance, radius, kind, whether it lives, soma and parent.
    One of `shapes` is a spine's length, head and neck, and its direction along H, L and U.
    """
    at = used = 0
    pending[0], top = root, 1
    while top:
        top -= 1
        node = pending[top]
        if node == _CLOSE:
            at = _add(codes, at, _POP)
            continue
        at = _add(codes, at, _PUSH)
        kind = -1.0
        # The way to a stem's first sample is not cable, so it is left out of the segment.
        if node != root:
            at = _add(codes, at, _SEGMENT)
            kind = samples[int(samples[node, 7]), 4]
        while True:
            first, stop = child_bounds[node], child_bounds[node + 1]
            is_lone = node == root and first == stop and samples[node, 6] < 0
            if samples[node, 4] != kind:
                kind = values[used] = samples[node, 4]
                at, used = _add(codes, at, _ARBOR), used + 1
            if samples[node, 2]:
                for column in range(3):
                    values[used + column] = samples[node, column]
                at, used = _add(codes, _add(codes, at, _AIM), _MOVE), used + 3
            values[used] = samples[node, 3]
            at, used = _add(codes, at, _SAMPLE), used + 1
            if node == root and not is_lone:
                at = _add(codes, at, _SEGMENT)
            for index in range(spine_bounds[node], spine_bounds[node + 1]):
                spine = spines[index]
                ahead, left, up = shapes[spine, 3], shapes[spine, 4], shapes[spine, 5]
                # An azimuth reaches only the directions square to the heading.
                leans = abs(ahead) >= _UPRIGHT
                if leans:
                    values[used], left = math.atan2(-ahead, left), math.hypot(ahead, left)
                    at, used = _add(codes, _add(codes, at, _PUSH), _YAW), used + 1
                for column in range(3):
                    values[used + column] = shapes[spine, column]
                values[used + 3] = math.atan2(up, left)
                at, used = _add(codes, at, _SPINE), used + 4
                if leans:
                    at = _add(codes, at, _POP)
            if samples[node, 5]:
                at = _add(codes, at, _CONE)
            if stop - first != 1:
                break
            node = children[first]
        if stop > first:
            at = _add(codes, at, _JUNCTION)
        elif not (is_lone or samples[node, 5]):
            at = _add(codes, at, _END)
        pending[top] = _CLOSE
        top += 1
        for index in range(stop - 1, first - 1, -1):
            pending[top] = children[index]
            top += 1
    return at, used


@kernel
def _plan_moves(
    targets: Floats,
    parents: Int64s,
    axes: Floats,
    spine_nodes: Int64s,
    states: Floats,
    moves: Floats,
    poses: Floats,
    directions: Floats,
) -> None:
    """Walk to every node with the turtle's own arithmetic, and record the moves.

    A row of `moves` becomes the yaw, pitch and distance from a node's parent, and one of `poses`
    the turn that then gives a soma its axes. `directions` go from world directions to H, L and U.
    """
    for column in range(7):
        states[-1, column] = 1.0 if column == 3 else 0.0
    for node in range(len(parents)):
        parent = parents[node]
        position, goal = vectors.row(states, parent), vectors.row(targets, node)
        q = states[parent, 3], states[parent, 4], states[parent, 5], states[parent, 6]
        offset = vectors.minus(goal, position)
        distance = math.hypot(math.hypot(offset[0], offset[1]), offset[2])
        # Coincident points stay coincident, instead of parting by the error of the step before.
        if parent >= 0 and goal == vectors.row(targets, parent):
            distance = 0.0
        if distance > 0:
            yaw, pitch = rotation.aim(rotation.local(q, offset))
            vectors.put(moves, node, (yaw, pitch, distance))
            q = rotation.turned(q, yaw, pitch, 0.0)
            position = vectors.along(position, rotation.heading(q), distance)
        if node < len(axes):
            yaw, pitch = rotation.aim(rotation.local(q, vectors.row(axes[node], 0)))
            side = rotation.local(rotation.turned(q, yaw, pitch, 0.0), vectors.row(axes[node], 1))
            roll = math.atan2(side[2], side[1])
            vectors.put(poses, node, (yaw, pitch, roll))
            q = rotation.turned(q, yaw, pitch, roll)
        vectors.put(states, node, position)
        states[node, 3], states[node, 4], states[node, 5], states[node, 6] = q
    for spine in range(len(spine_nodes)):
        node = spine_nodes[spine]
        q = states[node, 3], states[node, 4], states[node, 5], states[node, 6]
        vectors.put(directions, spine, rotation.local(q, vectors.row(directions, spine)))
