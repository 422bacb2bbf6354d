"""Advances a resource in time: it is consumed, diffuses within closed walls, and is renewed.

Diffusion between neighbouring voxels is solved exactly, so a step of any length is stable. Along
one axis it is a convolution with the discrete Gaussian, e^(-2a) I_k(2a), where a = D t / h² and the
walls are mirrors. A short step has few weights that are more than rounding. A long one has many,
and the discrete cosine transform then does the same faster.
"""

import functools
import math

import numpy as np

from nlsys.environment.fields.grids import MARGIN, ORIGIN, SHAPE, SPACING, VALUES
from nlsys.language.declared import Resource
from nlsys.native.arrays import append, fill_with_zeros
from nlsys.native.intrinsics import Lanes, address_of, inline, load_lanes, move_bytes, store_lanes
from nlsys.native.ir import WIDTH
from nlsys.native.library import Library
from nlsys.native.records import Array, Owner, Record, borrow, record
from nlsys.support.arrays import Floats

# Up to this a, the convolution has at most 30 weights on each side.
_MOST_SPREAD = 4.0
_NEGLIGIBLE = 2.0**-56
# A strip of this many lines of the grid is convolved at a time, and this many values at once.
_STRIP, _GROUP = 64, 4 * WIDTH


@record
class _Job(Record):
    grid: Array[float]
    weights: Array[float]
    padded: Array[float]  # a strip, with its mirror images at both ends
    result: Array[float]


class Stock:
    """What is left of a resource. `packed` is laid out as `grids.py` says."""

    def __init__(self, resource: Resource, packed: Floats) -> None:
        self.resource, self.packed = resource, packed.copy()
        self._job = Owner(_Job(borrow(self.packed)))
        counts, spacing = packed[SHAPE:ORIGIN], packed[SPACING:MARGIN]
        self._finest = float(spacing[counts > 1].min(initial=math.inf))

    def advance(self, elapsed: float) -> None:
        job, resource = self._job.value, self.resource
        spread, renewed = resource.diffusion * elapsed, -math.expm1(-resource.renewal * elapsed)
        if spread > _MOST_SPREAD * self._finest * self._finest:
            _LIBRARY.call(_advance, job, 0.0, 0.0, 0.0)
            _diffuse_by_cosines(self.packed, spread)
            spread = 0.0
        _LIBRARY.call(_advance, job, spread, resource.level, renewed)


def work_of_replenishing(packed: Floats, resource: Resource) -> int:
    """Return the most time that `Stock.advance` takes, in the units of the work limit."""
    shape = packed[SHAPE:ORIGIN].astype(int).tolist()
    voxels = math.prod(shape)
    work = 1500 + voxels // 2
    if resource.diffusion:
        # A transform is slower along a long axis, and more so if its length has a large factor.
        passes = sum(n.bit_length() * (1 if _is_smooth(n) else 3) for n in shape)
        work += 8000 + 6 * sum(shape) + voxels * passes // 8
    return work


def _is_smooth(number: int) -> bool:
    return 210 ** number.bit_length() % number == 0


@functools.lru_cache(maxsize=6)
def _decay_rates(count: int, step: float) -> Floats:
    """Return how fast each cosine along an axis dies away, at a diffusion of 1."""
    sines = np.fromiter((math.sin(math.pi * mode / (2 * count)) for mode in range(count)), float)
    return (2 * sines / step) ** 2


def _diffuse_by_cosines(packed: Floats, spread: float) -> None:
    """Cosines are the modes of voxels that exchange with their neighbours within closed walls."""
    from scipy.fft import dctn, idctn

    shape, spacing = packed[SHAPE:ORIGIN].astype(int), packed[SPACING:MARGIN]
    values = packed[VALUES:].reshape(2, *shape)[0]
    modes = dctn(values)
    for axis, (count, step) in enumerate(zip(shape.tolist(), spacing.tolist(), strict=True)):
        # NumPy's own sin and exp give other last digits on processors with wider vectors.
        exponents = -spread * _decay_rates(count, step)
        np.moveaxis(modes, axis, -1)[:] *= np.fromiter(map(math.exp, exponents.tolist()), float)
    np.maximum(idctn(modes), 0, out=values)


# The rest is compiled.


def _advance(job: _Job, spread: float, level: float, renewed: float) -> None:
    _consume(job)
    if spread:
        _diffuse(job, spread)
    if renewed:
        _renew(job, level, renewed)


def _consume(job: _Job) -> None:
    grid, voxels = job.grid, (len(job.grid) - VALUES) // 2
    volume = grid[SPACING] * grid[SPACING + 1] * grid[SPACING + 2]
    for at in range(VALUES, VALUES + voxels):
        if grid[at + voxels]:
            grid[at], grid[at + voxels] = max(grid[at] - grid[at + voxels] / volume, 0.0), 0.0


def _renew(job: _Job, level: float, share: float) -> None:
    for at in range(VALUES, VALUES + (len(job.grid) - VALUES) // 2):
        job.grid[at] += (level - job.grid[at]) * share


def _diffuse(job: _Job, spread: float) -> None:
    grid, voxels = job.grid, (len(job.grid) - VALUES) // 2
    stride = voxels
    for axis in range(3):
        count = int(grid[SHAPE + axis])
        stride //= count
        if count == 1:
            continue
        _find_weights(job.weights, spread / grid[SPACING + axis] / grid[SPACING + axis])
        room = (count + 2 * len(job.weights)) * min(stride, _STRIP) + _GROUP
        if room > len(job.padded):
            fill_with_zeros(job.padded, room)
            fill_with_zeros(job.result, room)
        for slab in range(VALUES, VALUES + voxels, count * stride):
            for line in range(0, stride, _STRIP):
                _convolve(job, slab + line, count, stride, min(stride - line, _STRIP))


def _find_weights(weights: Array[float], a: float) -> None:
    """Sum the series of each I_k(2a), and scale them to a total of 1, so that mass is conserved."""
    weights.count, leading, total = 0, 1.0, 0.0
    while leading > _NEGLIGIBLE:
        k, m, term, weight = len(weights), 0, leading, leading
        while term > _NEGLIGIBLE * weight:
            m += 1
            term *= a * a / (m * (m + k))
            weight += term
        append(weights, weight)
        leading, total = leading * a / (k + 1), total + (2 if k else 1) * weight
    for k in range(len(weights)):
        weights[k] /= total


@inline
def _copy(target: Array[float], to: int, source: Array[float], start: int, count: int) -> None:
    if count == 1:
        target[to] = source[start]
    else:
        move_bytes(address_of(target, to), address_of(source, start), 8 * count)


def _convolve(job: _Job, first: int, count: int, stride: int, lines: int) -> None:
    """Convolve some lines that lie side by side, each of `count` values `stride` apart."""
    grid, padded, weights, reach = job.grid, job.padded, job.weights, len(job.weights) - 1
    # Lines that fill their slab are copied in one piece.
    pieces, size = (1, count * lines) if lines == stride else (count, lines)
    for piece in range(pieces):
        _copy(padded, (reach + piece) * lines, grid, first + piece * stride, size)
    # Each wall mirrors what lies beyond the other too, where the weights reach that far.
    for beyond in range(reach):
        low, high = reach - 1 - beyond, reach + count + beyond
        _copy(padded, low * lines, padded, (reach + beyond) * lines, lines)
        _copy(padded, high * lines, padded, (reach + count - 1 - beyond) * lines, lines)
    for at in range(0, count * lines, _GROUP):
        a: Lanes = 0.0
        b = c = d = a
        middle = at + reach * lines
        # The smallest terms come first, and the middle one counts half on each side.
        for k in range(reach, -1, -1):
            low, high, weight = (
                middle - k * lines,
                middle + k * lines,
                weights[k] * (1 if k else 0.5),
            )
            a += weight * _pair(padded, low, high, 0)
            b += weight * _pair(padded, low, high, 1)
            c += weight * _pair(padded, low, high, 2)
            d += weight * _pair(padded, low, high, 3)
        store_lanes(job.result, at, a)
        store_lanes(job.result, at + WIDTH, b)
        store_lanes(job.result, at + 2 * WIDTH, c)
        store_lanes(job.result, at + 3 * WIDTH, d)
    for piece in range(pieces):
        _copy(grid, first + piece * stride, job.result, piece * lines, size)


def _pair(values: Array[float], low: int, high: int, part: int) -> Lanes:
    return load_lanes(values, low + part * WIDTH) + load_lanes(values, high + part * WIDTH)


_LIBRARY = Library(__file__, _advance)
