"""Finds the places where one cell's axon passes close to another's dendrite."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nlsys.neuron.morphology import Morphology
from nlsys.support.errors import SettingError
from nlsys.support.symbols import KINDS

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

COLUMNS = ("pre", "post", "gap", "x", "y", "z", "pre_sample", "post_sample", "post_kind")
MAX_PAIRS = 20_000_000
_BATCH = 20_000


class _Edges(NamedTuple):
    """Arrays over edges, of which each is known by the sample at its far end."""

    cell: Integers
    sample: Integers
    kind: Integers
    nodes: Integers
    """Both ends' samples, numbered through all cells."""
    points: Floats
    radii: Floats


def _edges(cells: Sequence[Morphology], kinds: list[int]) -> _Edges:
    parts, first = [], 0
    for index, cell in enumerate(cells):
        (far,) = np.nonzero(np.isin(cell.types, kinds) & (cell.parents >= 0))
        ends = np.column_stack([cell.parents[far], far])
        own = np.full(len(far), index), far, cell.types[far], ends + first
        parts.append((*own, cell.points[ends], cell.radii[ends]))
        first += len(cell)
    return _Edges(*map(np.concatenate, zip(*parts, strict=True)))


def _beads(edges: _Edges, spacing: float) -> tuple[Floats, Integers]:
    """Return points within half the spacing of every part of an edge, and their edges."""
    start, way = edges.points[:, 0], np.diff(edges.points, axis=1)[:, 0]
    counts = np.maximum(np.ceil(np.linalg.norm(way, axis=1) / spacing), 1).astype(np.int64)
    owner = np.repeat(np.arange(len(counts)), counts)
    share = (np.arange(len(owner)) - (counts.cumsum() - counts)[owner] + 0.5) / counts[owner]
    return start[owner] + share[:, None] * way[owner], owner


def _share(point: Floats, way: Floats) -> Floats:
    squares = np.vecdot(way, way)
    return np.clip(np.vecdot(point, way) / np.where(squares, squares, 1), 0, 1)[:, None]


def _closest(pre: _Edges, post: _Edges, pairs: Integers) -> tuple[Floats, Floats]:
    """Return the gap between the surfaces where two axes come closest, and the dendrite's point."""
    (a, b), (c, d) = (e.points[at].swapaxes(0, 1) for e, at in zip((pre, post), pairs, strict=True))
    normal = np.cross(b - a, d - c)
    s = _share(np.cross(c - a, d - c), normal)
    t = _share(a + s * (b - a) - c, d - c)
    point = c + t * (d - c)
    s = _share(point - a, b - a)
    gaps = np.linalg.norm(a + s * (b - a) - point, axis=1)
    for radii, share in ((pre.radii[pairs[0]], s), (post.radii[pairs[1]], t)):
        gaps -= radii[:, 0] + share[:, 0] * (radii[:, 1] - radii[:, 0])
    return gaps, point


def _near_pairs(pre: _Edges, post: _Edges, within: float) -> Integers:
    from scipy.spatial import KDTree

    lengths = [np.linalg.norm(np.diff(each.points, axis=1), axis=2).mean() for each in (pre, post)]
    spacing = max(1.01 * max(lengths), within, 1e-6)
    (axons, axon_of), (dendrites, dendrite_of) = _beads(pre, spacing), _beads(post, spacing)
    tree = KDTree(dendrites, balanced_tree=False, compact_nodes=False)
    found: list[Integers] = []
    reach = within + spacing + pre.radii.max() + post.radii.max()
    for start in range(0, len(axons), _BATCH):
        batch = KDTree(axons[start : start + _BATCH])
        if batch.count_neighbors(tree, reach) + sum(each.shape[1] for each in found) > MAX_PAIRS:
            raise SettingError(f"over {MAX_PAIRS:,} pairs of edges are that close; lower 'within'")
        near = batch.sparse_distance_matrix(tree, reach, output_type="ndarray")
        pairs = np.array([axon_of[start + near["i"]], dendrite_of[near["j"]]])
        pairs = pairs[:, pre.cell[pairs[0]] != post.cell[pairs[1]]]
        found.append(pairs[:, _closest(pre, post, pairs)[0] <= within])
    return np.unique(np.concatenate(found, axis=1), axis=1)


def appositions(cells: Sequence[Morphology], within: float) -> dict[str, NDArray[Any]]:
    """Return `COLUMNS`, with a row for each passage, at its closest. `pre` and `post` are indices.

    Pairs of edges are one passage if they are the same or adjoin, on the axon and on the dendrite.
    """
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    pre, post = _edges(cells, [KINDS["axon"]]), _edges(cells, [KINDS["basal"], KINDS["apical"]])
    is_possible = len(pre.cell) and len(post.cell)
    pairs = _near_pairs(pre, post, within) if is_possible else np.zeros((2, 0), np.int64)
    (gaps, points), count = _closest(pre, post, pairs), pairs.shape[1]
    corners = pre.nodes[pairs[0], :, None] << 32 | post.nodes[pairs[1], None, :]
    shared = count + np.unique(corners, return_inverse=True)[1].ravel()
    links = np.ones(4 * count), (np.repeat(np.arange(count), 4), shared)
    passage = connected_components(coo_array(links, shape=(5 * count + 1,) * 2))[1][:count]
    order = np.lexsort([gaps, passage])
    rows = order[np.unique(passage[order], return_index=True)[1]]
    axon, dendrite = pairs[:, rows]
    columns = [pre.cell[axon], post.cell[dendrite], gaps[rows], *points[rows].T]
    columns += [pre.sample[axon], post.sample[dendrite], post.kind[dendrite]]
    order = np.lexsort([columns[6], columns[1], columns[0]])
    return {name: column[order] for name, column in zip(COLUMNS, columns, strict=True)}
