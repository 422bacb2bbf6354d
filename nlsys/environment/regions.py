"""Packs a region: the number of its shapes, a row for each, and then its meshes."""

import functools
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from nlsys.environment.meshes import pack_mesh, read_closed_mesh
from nlsys.language.declared import Region, Shape

Floats = NDArray[np.float64]

KINDS = ("box", "sphere", "cylinder", "layer", "mesh", "and", "or", "not")
BOX, SPHERE, CYLINDER, LAYER, MESH, AND, OR, NOT = range(len(KINDS))
# A row holds the kind, and the shape's numbers or where its mesh starts.
ROW = 9


def pack_region(region: Region) -> Floats:
    rows = np.zeros((len(region.shapes), ROW))
    meshes: list[Floats] = []
    for shape, row in zip(region.shapes, rows, strict=True):
        row[: 1 + len(shape.numbers)] = KINDS.index(shape.kind), *shape.numbers
        if shape.file:
            row[1] = 1 + rows.size + sum(map(len, meshes))
            meshes.append(_packed_mesh(shape))
    return np.concatenate([[len(rows)], rows.ravel(), *meshes])


def _packed_mesh(shape: Shape) -> Floats:
    assert shape.file
    status = shape.file.path.stat()
    return _remembered(
        shape.file.path.absolute(), status.st_mtime_ns, status.st_size, shape.numbers
    )


@functools.lru_cache(maxsize=4)
def _remembered(path: Path, time: int, size: int, placing: tuple[float, ...]) -> Floats:
    """A change of params checks the grammar again, which should not read a large mesh again."""
    vertices, faces = read_closed_mesh(path)
    return pack_mesh((vertices * placing[0] + placing[1:])[faces])


def bounds_of(packed: Floats) -> Floats:
    """Return the least and greatest corner of a box around a region. They may be infinite."""
    everywhere, stack = np.array([[-np.inf] * 3, [np.inf] * 3]), list[Floats]()
    for kind, *numbers in packed[1:][: ROW * int(packed[0])].reshape(-1, ROW):
        row, box = np.array(numbers), everywhere.copy()
        if kind == BOX:
            box = row[:6].reshape(2, 3)
        elif kind == MESH:
            box = packed[int(row[0]) + 7 :][:6].reshape(2, 3)
        elif kind == SPHERE:
            box = row[1:4] + row[0] * np.sign(everywhere)
        elif kind == CYLINDER:
            axis = np.abs(row[5:8])
            half = row[4] / 2 * axis + row[0] * np.sqrt(np.maximum(1 - axis**2, 0))
            box = row[1:4] + half * np.sign(everywhere)
        elif kind == LAYER and np.count_nonzero(row[2:5]) == 1:
            box[:, np.abs(row[2:5]).argmax()] = np.sort(row[:2] * row[2:5].sum())
        elif kind == NOT:
            stack.pop()
        elif kind in (AND, OR):
            pair = np.array([stack.pop(), stack.pop()])
            inner, outer = pair.max(axis=0), pair.min(axis=0)
            box = np.array([inner[0], outer[1]] if kind == AND else [outer[0], inner[1]])
        stack.append(box)
    return stack[0]
