"""Finds overlapping capsules by sweep and prune, and groups solids by greedy graph colouring, so
that no two in a group touch.
"""

import numpy as np
from numpy.typing import NDArray

from nlsys.render.geometry.surface import Floats
from nlsys.render.options import TooLargeError
from nlsys.support.kernels.jit import lean_kernel
from nlsys.support.vectors import edge_distance, minus, row

Pairs = NDArray[np.int64]

MAX_CONTACTS = 20_000_000


def overlapping_pairs(starts: Floats, ends: Floats, radii: Floats) -> Pairs:
    """Return each pair of capsules that overlap, the lower index first."""
    if not len(radii):
        return np.empty((0, 2), np.int64)
    low, high = np.minimum(starts, ends) - radii[:, None], np.maximum(starts, ends) + radii[:, None]
    axes = np.argsort(-low.std(axis=0))
    order = np.argsort(low[:, axes[0]])
    boxes = np.ascontiguousarray(np.hstack([low[:, axes], high[:, axes]])[order])
    capsules = starts[order], (ends - starts)[order], radii[order]
    for room in (min(16 * len(radii), MAX_CONTACTS), MAX_CONTACTS):
        pairs = np.empty((room, 2), np.int64)
        if (count := _sweep(boxes, *capsules, pairs)) < room:
            return np.sort(order[pairs[:count]], axis=1)
    raise TooLargeError(
        f"its parts overlap in over {MAX_CONTACTS:,} places, which is too many to join; "
        "lower --min-radius or --quality, or pass --no-spines"
    )


@lean_kernel
def _sweep(boxes: Floats, starts: Floats, axes: Floats, radii: Floats, pairs: Pairs) -> int:
    """Fill in the pairs, from boxes that are in order along their first axis."""
    count = 0
    for i in range(len(boxes)):
        for j in range(i + 1, len(boxes)):
            if boxes[j, 0] > boxes[i, 3] or count == len(pairs):
                break
            if (
                (boxes[j, 1] <= boxes[i, 4])
                & (boxes[i, 1] <= boxes[j, 4])
                & (boxes[j, 2] <= boxes[i, 5])
                & (boxes[i, 2] <= boxes[j, 5])
            ):
                apart = minus(row(starts, j), row(starts, i))
                if edge_distance(row(axes, i), apart, row(axes, j)) <= radii[i] + radii[j]:
                    pairs[count, 0], pairs[count, 1] = i, j
                    count += 1
    return count


def disjoint_groups(weights: Floats, pairs: Pairs) -> NDArray[np.int64]:
    """Give each solid the first group that none it touches is in, taking the heaviest first."""
    pairs = pairs[pairs[:, 0] != pairs[:, 1]]
    both = np.unique(np.concatenate([pairs, pairs[:, ::-1]]) @ [len(weights), 1])
    owners, neighbours = (each.tolist() for each in np.divmod(both, len(weights)))
    bounds = np.searchsorted(owners, np.arange(len(weights) + 1)).tolist()
    groups = [-1] * len(weights)
    for solid in np.argsort(-weights, kind="stable").tolist():
        taken = {groups[other] for other in neighbours[bounds[solid] : bounds[solid + 1]]}
        groups[solid] = next(group for group in range(len(taken) + 1) if group not in taken)
    return np.array(groups, np.int64)
