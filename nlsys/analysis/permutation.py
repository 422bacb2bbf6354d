"""Rank tests of two groups of cells on many features at once, by shuffling whole cells.

A shuffle keeps each cell's features together, so the tests hold however those depend on each other.
Each feature is asked three things: whether one group's values lie higher, whether they are spread
wider, and whether more of them are undefined.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

# Values nearer than this are tied, or a file's rounding would tell a cell from its own copy.
_RELATIVE, _ABSOLUTE = 1e-6, 1e-7
# Statistics this near are equal but for the order of a sum.
_EQUAL = 1 - 1e-9
# Shuffles are made in blocks of about this many numbers.
_BLOCK = 1 << 20


class Outcome(NamedTuple):
    overall: float
    """The p-value for any difference at all."""
    least: float
    """The smallest that it could have been."""
    single: Floats
    """For each feature, the p-value for a shift."""
    adjusted: Floats
    """Of shape (3, features): for shift, spread and being undefined, each over all features."""
    scores: Floats
    """The same three in standard deviations, positive where the second group has more."""
    shuffles: int


def levels_of(values: Floats) -> NDArray[np.int64]:
    """Number the distinct values in ascending order, from 0."""
    order = np.argsort(values)
    ascending = values[order]
    rises = np.diff(ascending, prepend=ascending[:1]) > _RELATIVE * abs(ascending) + _ABSOLUTE
    levels = np.empty(len(values), np.int64)
    levels[order] = rises.cumsum()
    return levels


def _scores(column: Floats) -> Iterator[tuple[int, Floats]]:
    """Yield the cells' standardised scores for each question, and last which are defined.

    Those that are bound to be alike in all cells are left out.
    """
    known = ~np.isnan(column)
    if known.any():
        levels = levels_of(column[known])
        counts = np.bincount(levels)
        shift = _standard((counts.cumsum() - counts / 2)[levels])
        # With ties, part of the square would only repeat the shift.
        square = shift**2 - shift * (shift**3).mean()
        for question, values in enumerate([shift, _standard(square)]):
            scores = np.zeros(len(column))
            scores[known] = values
            yield question, scores
    if not known.all():
        yield 2, _standard(~known * 1.0)
        yield 3, known * 1.0


def _standard(values: Floats) -> Floats:
    deviation = values.std()
    return (values - values.mean()) / deviation if deviation > 1e-9 else np.zeros(len(values))


def _splits(first: int, second: int, shuffles: int) -> Iterator[Floats]:
    """Yield blocks of rows that mark the second group: the true split, and then others.

    If there are few enough splits, those are all of them.
    """
    size, fewer = first + second, min(first, second)
    true = (np.arange(size) >= first).astype(np.float64)
    rows = max(_BLOCK // size, 1)
    if fewer < 64 and math.comb(size, fewer) <= shuffles + 1:
        # The smaller group's own cells come first, so that the first choice is the true one.
        cells = range(size) if first == fewer else range(size - 1, -1, -1)
        choices = itertools.combinations(cells, fewer)
        while chosen := list(itertools.islice(choices, rows)):
            block = np.zeros((len(chosen), size))
            np.put_along_axis(block, np.array(chosen), 1.0, axis=1)
            yield 1 - block if first == fewer else block
        return
    yield true[None]
    generator = np.random.default_rng(0)
    for done in range(0, shuffles, rows):
        block = np.tile(true, (min(rows, shuffles - done), 1))
        yield generator.permuted(block, axis=1, out=block)


def _shares_as_large(statistics: Floats) -> Floats:
    return 1 - np.sort(statistics).searchsorted(statistics * _EQUAL) / len(statistics)


def _step_down(squares: Floats) -> Floats:
    """Return Westfall and Young's adjusted p-values. Row 0 has the observed statistics."""
    order = np.argsort(squares[0])
    # Each is held against the largest of itself and the weaker ones, and cannot beat a stronger.
    largest = np.maximum.accumulate(squares[:, order], axis=1)
    shares = (largest >= squares[0, order] * _EQUAL).mean(axis=0)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(shares[::-1])[::-1]
    return adjusted


def shuffled(first: Floats, second: Floats, shuffles: int) -> Outcome:
    """Test two tables of shape (cells, features), in which NaN is undefined."""
    size, width = len(first) + len(second), first.shape[1]
    # Rows that are never written cost no memory.
    scores, places = np.empty((4 * width, size)), list[int]()
    for index in range(width):
        for question, row in _scores(np.concatenate([first[:, index], second[:, index]])):
            scores[len(places)] = row
            places.append(question * width + index)
    splits = _splits(len(first), len(second), shuffles)
    found = np.vstack([split @ scores[: len(places)].T for split in splits])
    sums = np.zeros((len(found), 4, width))
    sums[:, 3] = len(second)
    sums.reshape(len(found), -1)[:, places] = found
    # A sum of k of the n scores has this variance. A split decides k, for the defined ones.
    k, n = sums[:, 3], size - np.isnan(first).sum(axis=0) - np.isnan(second).sum(axis=0)
    variances = np.empty_like(sums[:, :3])
    variances[:, :2] = (k * (n - k) / np.maximum(n - 1, 1))[:, None]
    variances[:, 2] = len(first) * len(second) / (size - 1)
    z = sums[:, :3] / np.sqrt(np.where(variances > 0, variances, np.inf))
    squares = np.where(abs(z) > 1e-9, z * z, 0)
    # The sum finds many small differences, and the maximum one large one.
    both = _shares_as_large(squares.sum(axis=(1, 2))) * _shares_as_large(squares.max(axis=(1, 2)))
    is_complete = len(sums) != shuffles + 1
    return Outcome(
        overall=float((both * _EQUAL <= both[0]).mean()),
        # Groups of one size can change places, which gives the same statistics.
        least=(1 + (is_complete and len(first) == len(second))) / len(sums),
        single=(squares[:, 0] >= squares[0, 0] * _EQUAL).mean(axis=0),
        adjusted=np.array([_step_down(squares[:, question]) for question in range(3)]),
        scores=z[0],
        shuffles=len(sums) - 1,
    )
