"""Writes a morphology as an N++ string: the turtle's way back.

Every move is aimed from where the turtle will really stand, rounding included, at the point it
should reach. So one step's error is undone by the next, however long the path.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from nlsys.neuron import rotation
from nlsys.neuron.morphology import Morphology
from nlsys.neuron.soma import Soma
from nlsys.neuron.string import Module, String, string_from_modules
from nlsys.support import symbols
from nlsys.support.jit import kernel

Floats = NDArray[np.float64]

_PUSH, _POP = Module(symbols.PUSH), Module(symbols.POP)
_SEGMENT, _JUNCTION, _END = Module(symbols.SEGMENT), Module(symbols.JUNCTION), Module(symbols.END)
_CONE = Module("g")
_CLOSE = -1
# A spine that leans along the cable by less than this needs no turn of its own.
_UPRIGHT = 1e-12


def string_of(morphology: Morphology) -> String:
    """Return a string that the turtle reads back as this morphology, to within rounding.

    The samples come back depth first, siblings in their present order: first the stems without a
    soma, then those of each soma in turn. Spines come back in the order of their samples.
    """
    modules = list(_Writer(morphology).modules())
    return string_from_modules(modules, (i for i, module in enumerate(modules) if module is _CONE))


class _Writer:
    """Spells a morphology as modules. Its nodes are the somata followed by the samples."""

    def __init__(self, morphology: Morphology) -> None:
        self.somata = morphology.somata
        count = len(self.somata)
        # Contours are spelled in world coordinates, which is exact, so the turtle stays put.
        centers = [np.zeros(3) if soma.contours else soma.center for soma in self.somata]
        axes = [np.eye(3) if soma.contours else soma.axes for soma in self.somata]
        above = np.where(
            morphology.parents < 0, morphology.soma_indices, morphology.parents + count
        )
        parents = np.concatenate([np.full(count, -1), above]).astype(np.int64)
        spines = morphology.spines
        moves, poses = np.zeros((len(parents), 3)), np.empty((count, 3))
        bearings = np.array(spines.directions, np.float64, order="C")
        _steer(
            np.ascontiguousarray(np.vstack([*centers, morphology.points]), np.float64),
            parents, np.array(axes, np.float64).reshape(-1, 3, 3),
            spines.samples.astype(np.int64) + count,
            np.empty((len(parents) + 1, 7)), moves, poses, bearings,
        )  # fmt: skip
        self.moves, self.poses = moves.tolist(), poses.tolist()
        self.radii = [0.0] * count + morphology.radii.tolist()
        self.kinds = [0] * count + morphology.types.tolist()
        self.living = [False] * count + morphology.living.tolist()
        self.parents = parents.tolist()
        # The extra last entry, which index -1 reaches, holds whatever stands on nothing.
        self.children: list[list[int]] = [[] for _ in range(len(parents) + 1)]
        for node in range(count, len(parents)):
            self.children[self.parents[node]].append(node)
        self.spines: dict[int, list[list[float]]] = {}
        rows = np.column_stack([spines.lengths, spines.head_radii, spines.neck_radii, bearings])
        for sample, row in zip(spines.samples.tolist(), rows.tolist(), strict=True):
            self.spines.setdefault(sample + count, []).append(row)

    def modules(self) -> Iterator[Module]:
        for root in self.children[-1]:
            yield from self._arbor(root)
        for node, soma in enumerate(self.somata):
            # The brackets also keep the contours of one soma from joining those of the next.
            yield _PUSH
            yield from self._move(node)
            if any(self.poses[node]):
                yield Module(symbols.TURN, tuple(self.poses[node]))
            yield from _body(soma)
            for root in self.children[node]:
                yield from self._arbor(root)
            yield _POP

    def _arbor(self, root: int) -> Iterator[Module]:
        lone = self.parents[root] < 0 and not self.children[root]
        pending = [root]
        while pending:
            node = pending.pop()
            if node == _CLOSE:
                yield _POP
                continue
            yield _PUSH
            # The way to a stem's first sample is not cable, so it is left out of the segment.
            if node != root:
                yield _SEGMENT
            yield from self._sample(node, node == root)
            if node == root and not lone:
                yield _SEGMENT
            yield from self._outgrowths(node)
            while len(self.children[node]) == 1:
                node = self.children[node][0]
                yield from self._sample(node, False)
                yield from self._outgrowths(node)
            if self.children[node]:
                yield _JUNCTION
            elif not (lone or self.living[node]):
                yield _END
            pending += [_CLOSE, *reversed(self.children[node])]

    def _move(self, node: int) -> Iterator[Module]:
        yaw, pitch, distance = self.moves[node]
        if distance:
            yield Module(symbols.TURN, (yaw, pitch))
            yield Module(symbols.MOVE, (distance,))

    def _sample(self, node: int, first: bool) -> Iterator[Module]:
        if first or self.kinds[node] != self.kinds[self.parents[node]]:
            yield Module(symbols.ARBOR, (float(self.kinds[node]),))
        yield from self._move(node)
        yield Module(symbols.SAMPLE, (self.radii[node],))

    def _outgrowths(self, node: int) -> Iterator[Module]:
        """Yield the spines and the growth cone of a sample."""
        for *sizes, ahead, left, up in self.spines.get(node, ()):
            if abs(ahead) < _UPRIGHT:
                yield Module(symbols.SPINE, (*sizes, math.atan2(up, left)))
            else:
                # An azimuth reaches only the directions square to the heading.
                turn = Module(symbols.TURN, (math.atan2(-ahead, left),))
                spine = Module(symbols.SPINE, (*sizes, math.atan2(up, math.hypot(ahead, left))))
                yield from (_PUSH, turn, spine, _POP)
        if self.living[node]:
            yield _CONE


def _body(soma: Soma) -> list[Module]:
    if not soma.contours:
        return [Module(symbols.SOMA, tuple(map(float, soma.size)))]
    return [Module(symbols.SOMA, tuple(map(tuple, each.tolist()))) for each in soma.contours]


@kernel
def _steer(
    targets: Floats,
    parents: NDArray[np.int64],
    axes: Floats,
    spine_nodes: NDArray[np.int64],
    states: Floats,
    moves: Floats,
    poses: Floats,
    bearings: Floats,
) -> None:
    """Walk to every node with the turtle's own arithmetic, and note the way.

    A row of `moves` becomes the yaw, pitch and distance from a node's parent, and one of `poses`
    the turn that then gives a soma its axes. `bearings` go from world directions to H, L and U.
    """
    for column in range(7):
        states[-1, column] = 1.0 if column == 3 else 0.0
    for node in range(len(parents)):
        parent = parents[node]
        x, y, z = states[parent, 0], states[parent, 1], states[parent, 2]
        q = states[parent, 3], states[parent, 4], states[parent, 5], states[parent, 6]
        goal = targets[node, 0], targets[node, 1], targets[node, 2]
        way = goal[0] - x, goal[1] - y, goal[2] - z
        distance = math.hypot(math.hypot(way[0], way[1]), way[2])
        # Coincident points stay coincident, instead of parting by the error of the step before.
        if parent >= 0 and goal == (targets[parent, 0], targets[parent, 1], targets[parent, 2]):
            distance = 0.0
        if distance > 0:
            yaw, pitch = rotation.aim(rotation.local(q, way))
            moves[node, 0], moves[node, 1], moves[node, 2] = yaw, pitch, distance
            q = rotation.turned(q, yaw, pitch, 0.0)
            h = rotation.heading(q)
            x, y, z = x + distance * h[0], y + distance * h[1], z + distance * h[2]
        if node < len(axes):
            h = axes[node, 0, 0], axes[node, 0, 1], axes[node, 0, 2]
            yaw, pitch = rotation.aim(rotation.local(q, h))
            side = axes[node, 1, 0], axes[node, 1, 1], axes[node, 1, 2]
            side = rotation.local(rotation.turned(q, yaw, pitch, 0.0), side)
            roll = math.atan2(side[2], side[1])
            poses[node, 0], poses[node, 1], poses[node, 2] = yaw, pitch, roll
            q = rotation.turned(q, yaw, pitch, roll)
        states[node, 0], states[node, 1], states[node, 2] = x, y, z
        states[node, 3], states[node, 4], states[node, 5], states[node, 6] = q
    for spine in range(len(spine_nodes)):
        node = spine_nodes[spine]
        q = states[node, 3], states[node, 4], states[node, 5], states[node, 6]
        way = rotation.local(q, (bearings[spine, 0], bearings[spine, 1], bearings[spine, 2]))
        bearings[spine, 0], bearings[spine, 1], bearings[spine, 2] = way
