"""Sholl curves in a form small enough to keep for each cell, and their mean over a population."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nlsys.analysis import sholl
from nlsys.analysis.morphometry import Floats, Morphometry
from nlsys.analysis.population import student

_POINTS = 256


class Curve(NamedTuple):
    """Counts at each multiple of a step. That is a power of two, so grids of any two cells nest."""

    step: float
    counts: NDArray[np.int32]


def curves_of(measured: Morphometry) -> tuple[Curve, Curve]:
    """Return the curves by radial and by path distance."""
    curves = []
    counters = sholl.crossings_beyond, sholl.branches_at
    for reach, count in zip(sholl.farthest(measured), counters, strict=True):
        step = 2.0 ** math.ceil(math.log2(max(reach, 1e-6) / _POINTS))
        curves.append(Curve(step, count(measured, sholl.shells(step, reach)).astype(np.int32)))
    return curves[0], curves[1]


def mean_curve(curves: Sequence[Curve]) -> tuple[Floats, Floats, Floats]:
    """Return distances, the mean count at each, and the half-width of its 95% interval."""
    step, cells = max(curve.step for curve in curves), len(curves)
    sums, squares = np.zeros((2, _POINTS + 2))
    longest = 0
    for curve in curves:
        counts = curve.counts[:: min(round(step / curve.step), len(curve.counts))].astype(float)
        sums[: len(counts)] += counts
        squares[: len(counts)] += counts**2
        longest = max(longest, len(counts))
    means = sums[: longest + 1] / cells
    spread = np.maximum(squares[: longest + 1] / cells - means**2, 0)
    margins = student(cells - 1) * np.sqrt(spread / (cells - 1)) if cells > 1 else 0 * means
    return sholl.shells(step, step * longest), means, margins
