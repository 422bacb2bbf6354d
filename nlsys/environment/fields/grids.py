"""Packs fields that are sampled on a grid: those from files, and resources that growth uses up."""

import io
import math
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from nlsys.environment.tables.csv_table import CsvTable
from nlsys.language.declared import Grid, Resource
from nlsys.support.arrays import Floats
from nlsys.support.errors import FileError
from nlsys.support.text import read_bytes

MAX_BYTES = 1 << 30
MAX_VOXELS = 1 << 24
# The words before the values, which run fastest along z. Beyond MARGIN spacings from the outer
# nodes, the value is OUTSIDE. A resource's values are followed by what was taken at each node.
SHAPE, ORIGIN, SPACING, MARGIN, OUTSIDE, VALUES = 0, 3, 6, 9, 10, 11


def pack_grid(grid: Grid) -> Floats:
    path = grid.file.path
    origin: ArrayLike
    spacing: ArrayLike
    if path.suffix.lower() == ".npy":
        if grid.spacing is None:
            raise FileError(f"{path}: an array does not say how large it is; add spacing=...")
        values, origin, spacing = _array(path), grid.origin or (0, 0, 0), grid.spacing
    elif grid.origin or grid.spacing:
        raise FileError(f"{path}: a table gives its own coordinates; remove origin and spacing")
    else:
        values, origin, spacing = _table(path, grid.column)
    if not np.abs(values).max() < 1e100:
        node = tuple(map(int, np.argwhere(~(np.abs(values) < 1e100))[0]))
        raise FileError(f"{path}: the value at {node} is not a finite number below 1e100")
    beyond = (math.inf, 0) if grid.outside is None else (1e-9, grid.outside)
    return np.concatenate([values.shape, origin, spacing, beyond, values.ravel()])


def _array(path: Path) -> Floats:
    data = io.BytesIO(read_bytes(path, MAX_BYTES))
    try:
        values = np.lib.format.read_array(data, allow_pickle=False)
    except Exception:  # A damaged header fails in many ways.
        raise FileError(f"{path}: not a NumPy array of numbers, or cut off in the middle") from None
    if values.dtype.kind not in "biuf" or not 1 <= values.ndim <= 3 or not values.size:
        found = f"{values.dtype.name} in the shape {values.shape}"
        raise FileError(
            f"{path}: a grid holds real numbers along 1 to 3 axes, but this has {found}"
        )
    return values.astype(float).reshape(*values.shape, *[1] * (3 - values.ndim))


def _table(path: Path, column: str) -> tuple[Floats, Floats, Floats]:
    csv_table = CsvTable(path, ["x", "y", column], optional=["z"])
    points = np.zeros((len(csv_table.lines), 3))
    for axis, name in enumerate("xyz"):
        points[:, axis] = csv_table.numbers(name) if name in csv_table.cells else 0
    shape = np.array([len(np.unique(along)) for along in points.T])
    origin, spacing = points.min(axis=0), np.ptp(points, axis=0) / np.maximum(shape - 1, 1)
    spacing[shape == 1] = 1
    nodes = (points - origin) / spacing
    # A spreadsheet rounds what it saves.
    if (is_uneven := np.abs(nodes - nodes.round()) > 0.01).any():
        row, axis = np.argwhere(is_uneven)[0]
        csv_table.fail(csv_table.lines[row], f"the grid is not evenly spaced along {'xyz'[axis]}")
    flat = np.ravel_multi_index(tuple(nodes.round().astype(int).T), tuple(shape))
    found, first = np.unique(flat, return_index=True)
    if len(found) < len(flat):
        again = np.setdiff1d(np.arange(len(flat)), first)[0]
        csv_table.fail(csv_table.lines[again], "this point is given twice")
    if len(found) < shape.prod():
        gap = np.append(found != np.arange(len(found)), True).argmax()
        x, y, z = origin + spacing * np.unravel_index(gap, tuple(shape))
        raise FileError(f"{path}: the grid has no row for the point ({x:g}, {y:g}, {z:g})")
    return csv_table.numbers(column)[first].reshape(shape), origin, spacing


def pack_resource(resource: Resource) -> Floats:
    """Nodes are the centres of equal voxels that fill the box. A flat box is 1 µm thick."""
    low, size = np.array(resource.low), np.subtract(resource.high, resource.low)
    shape = np.maximum(np.ceil(size / resource.spacing - 1e-9), 1)
    if shape.prod() > MAX_VOXELS:
        raise FileError(f"this makes over {MAX_VOXELS:,} voxels; widen the spacing")
    spacing, count = np.where(size > 0, size / shape, 1), int(shape.prod())
    origin = low + size / shape / 2
    values = np.full(count, resource.level), np.zeros(count)
    return np.concatenate([shape, origin, spacing, (0.5 + 1e-9, 0), *values])
