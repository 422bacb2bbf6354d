"""Walks trees that are stored as arrays of parents, and splits a morphology into sections.

A section is an unbranched run of cable, from fork to fork or tip. The conventions are NeuroM's. A
stem's first sample starts a section even if it is also a fork or a tip, which leaves a section of
one point. A lone sample with neither soma nor children is no stem.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nlsys.native.library import Library
from nlsys.native.records import I32, Array, Record, borrow, record
from nlsys.neuron.morphology import Morphology
from nlsys.support.arrays import Int32s, Int64s


@dataclass(frozen=True, eq=False)
class Sections:
    """Sections in depth-first order, siblings in the order of the string.

    Section i owns `samples[bounds[i]:bounds[i + 1]]`, from the root outward. Its path also starts
    with the last sample of its parent section, if it has one.
    """

    samples: Int32s
    bounds: Int32s
    parents: Int32s
    """The parent section of each, or -1 for the first of a stem."""

    def __len__(self) -> int:
        return len(self.parents)

    @property
    def firsts(self) -> Int32s:
        return self.samples[self.bounds[:-1]]

    @property
    def lasts(self) -> Int32s:
        return self.samples[self.bounds[1:] - 1]

    @property
    def children(self) -> Int64s:
        """How many children each section has: none at a tip, two or more at a fork."""
        return np.bincount(self.parents + 1, minlength=len(self) + 1)[1:]


def roots_of(parents: NDArray[np.integer]) -> Int64s:
    """Return the root above each node, by pointer jumping. A root's parent is -1."""
    roots = np.where(parents < 0, np.arange(len(parents)), parents)
    while not np.array_equal(higher := roots[roots], roots):
        roots = higher
    return roots


def depth_first(parents: list[int]) -> list[int]:
    """Return the nodes in preorder, without those that lie on a cycle or hang from one."""
    # The extra last entry, which index -1 reaches, holds the roots.
    children: list[list[int]] = [[] for _ in range(len(parents) + 1)]
    for node in reversed(range(len(parents))):
        children[parents[node]].append(node)
    order, pending = [], children[-1]
    while pending:
        order.append(pending.pop())
        pending += children[order[-1]]
    return order


@record
class _Splitting(Record):
    parents: Array[I32]
    soma_indices: Array[I32]
    # By section, and then by sample.
    bounds: Array[I32]
    above: Array[I32]
    heads: Array[I32]
    order: Array[I32]
    first_child: Array[I32]
    next_sibling: Array[I32]


def sections_of(morphology: Morphology) -> Sections:
    given = [
        np.ascontiguousarray(x, np.int32) for x in (morphology.parents, morphology.soma_indices)
    ]
    bounds, above, _, order, *_ = made = [np.empty(len(morphology) + 1, np.int32) for _ in range(6)]
    count = _LIBRARY.call(_split, _Splitting(*map(borrow, given + made)))
    return Sections(order[: bounds[count]], bounds[: count + 1], above[:count])


def _split(job: _Splitting) -> int:
    """Return the number of sections."""
    parents, child, sibling = job.parents, job.first_child, job.next_sibling
    bounds, above, heads, count = job.bounds, job.above, job.heads, len(parents)
    # The extra last entry is the parent of the stems.
    for sample in range(count + 1):
        child[sample] = -1
    for sample in range(count - 1, -1, -1):
        parent = parents[sample] if parents[sample] >= 0 else count
        sibling[sample], child[parent] = child[parent], sample
    placed = made = 0
    sample, parent = child[count], -1
    while sample >= 0 or parent >= 0:
        if sample < 0:
            sample, parent = sibling[heads[parent]], above[parent]
        elif parent < 0 and child[sample] < 0 and job.soma_indices[sample] < 0:
            sample = sibling[sample]
        else:
            bounds[made], above[made], heads[made] = placed, parent, sample
            while True:
                job.order[placed] = sample
                placed += 1
                sample = child[sample]
                if sample < 0 or sibling[sample] >= 0:
                    break
            parent = made
            made += 1
    bounds[made] = placed
    return made


_LIBRARY = Library(__file__, _split)
