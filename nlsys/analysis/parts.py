"""A cell or one of its arbors, with the sums and shapes that its features are made of.

Each is worked out when first asked for, so a short list of features costs little.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any, Generic, TypeVar

import numpy as np

from nlsys.analysis import sholl
from nlsys.analysis.junctions import junction_forms
from nlsys.analysis.morphometry import COLUMNS, Floats, Morphometry
from nlsys.analysis.segments import Segments, segments_of
from nlsys.neuron.string import String

Value = TypeVar("Value")

# A shape thinner than this share of its length is flat but for rounding.
_FLAT = 1e-6
# A mean cosine this near 1 is that of straight cable.
_STRAIGHT = 1 - 1e-12


class _once(Generic[Value]):
    """A cached property. Before Python 3.12, the usual one lets in one thread at a time."""

    def __init__(self, method: Callable[[Any], Value]) -> None:
        self.method = method

    def __get__(self, part: Any, _: type) -> Value:
        value = vars(part)[self.method.__name__] = self.method(part)
        return value


def ratio(amount: float, per: float) -> float | None:
    return amount / per if per and math.isfinite(amount / per) else None


@lru_cache(maxsize=4096)
def poisson_interval(count: int) -> tuple[float, float]:
    """Return Garwood's exact 95% interval for the mean of a Poisson count."""
    from scipy.special import gammaincinv

    return float(gammaincinv(count, 0.025)) if count else 0.0, float(gammaincinv(count + 1, 0.975))


class Part:
    """A run of sections in depth-first order."""

    def __init__(self, measured: Morphometry, first: int, stop: int) -> None:
        self._measured, self._table = measured, measured.table[first:stop]
        self._edges = slice(*measured.sections.bounds[[first, stop]].tolist())
        self.sections = stop - first

    @_once
    def _sums(self) -> tuple[list[float], list[int]]:
        known = self._table == self._table
        return np.where(known, self._table, 0).sum(axis=0).tolist(), known.sum(axis=0).tolist()

    @_once
    def _maxima(self) -> list[float]:
        maxima: list[float] = np.fmax.reduce(self._table, initial=np.nan).tolist()
        return maxima

    @property
    def samples(self) -> float:
        return self.total("samples")

    @property
    def spines(self) -> float:
        return self.total("spines")

    def first(self, column: str) -> float:
        return float(self._table[0, COLUMNS[column]])

    def total(self, column: str) -> float:
        return self._sums[0][COLUMNS[column]]

    def mean(self, column: str) -> float | None:
        return ratio(self.total(column), self._sums[1][COLUMNS[column]])

    def per_length(self, column: str) -> float | None:
        return ratio(self.total(column), self.total("length"))

    def maximum(self, column: str) -> float | None:
        value = self._maxima[COLUMNS[column]]
        return None if math.isnan(value) else value

    def median(self, column: str) -> float | None:
        # NaN is sorted to the end.
        values, count = np.sort(self._table[:, COLUMNS[column]]), self._sums[1][COLUMNS[column]]
        return float(values[(count - 1) // 2] + values[count // 2]) / 2 if count else None

    def deviation(self, column: str) -> float | None:
        if self.sections < 2:
            return None
        apart = self._table[:, COLUMNS[column]] - self.total(column) / self.sections
        return math.sqrt(apart @ apart / (self.sections - 1))

    def rate_bound(self, column: str, side: int) -> float | None:
        return ratio(poisson_interval(int(self.total(column)))[side], self.total("length"))

    @property
    def persistence_length(self) -> float | None:
        bends = self.total("bends")
        cosine = ratio(self.total("cosines"), bends) or 0
        return -self.total("spacing") / bends / math.log(cosine) if 0 < cosine < _STRAIGHT else None

    @_once
    def sholl_peak(self) -> tuple[int, float | None]:
        return sholl.peak(self._measured, self._edges)

    @_once
    def _coordinates(self) -> Floats:
        """The samples as three rows, along which NumPy is much faster than across."""
        samples = self._measured.sections.samples[self._edges]
        return self._measured.morphology.points.take(samples, axis=0).T.copy()

    @_once
    def extents(self) -> list[float]:
        return _spans(self._coordinates)

    @_once
    def _upright(self) -> Floats:
        """The samples along the principal axes of the cable."""
        if not (length := self.total("length")):
            return self._coordinates
        cell, weights = self._measured.morphology, self._measured.edges[self._edges]
        # A stem's first sample has no weight, so its parent of -1 does no harm.
        above = cell.parents[self._measured.sections.samples[self._edges]]
        steps = self._coordinates - cell.points.take(above, axis=0).T
        center = ((self._coordinates - steps / 2) @ weights / length)[:, None]
        middles = self._coordinates - steps / 2 - center
        # The second moments of straight edges, which no denser sampling would change.
        moments = (middles * weights) @ middles.T + (steps * weights) @ steps.T / 12
        return np.linalg.eigh(moments)[1].T @ (self._coordinates - center)

    @_once
    def principal_extents(self) -> list[float]:
        return sorted(_spans(self._upright), reverse=True)

    @property
    def hull_volume(self) -> float:
        from scipy.spatial import ConvexHull, QhullError

        longest, _, shortest = self.principal_extents
        if shortest <= _FLAT * longest:
            return 0.0
        try:
            return float(ConvexHull(self._upright.T).volume)
        except QhullError:
            # Samples without cable between them can be flat along some other axis.
            return 0.0


def _spans(rows: Floats) -> list[float]:
    return (rows.max(axis=1) - rows.min(axis=1)).tolist() if rows.size else [0.0] * 3


class Cell(Part):
    """All sections, with the samples that lie in none, and the string."""

    def __init__(self, measured: Morphometry, string: Callable[[], String]) -> None:
        super().__init__(measured, 0, len(measured.sections))
        self._string = string

    @property
    def samples(self) -> float:
        return len(self._measured.morphology)

    @property
    def spines(self) -> float:
        return len(self._measured.morphology.spines)

    @property
    def stems(self) -> float:
        return self._measured["arbor"][-1] + 1 if self.sections else 0

    @_once
    def segments(self) -> Segments:
        return segments_of(self._string())

    @_once
    def _segment_length(self) -> float:
        # The turtle limits only the moves that lead to a sample, so these can still overflow.
        with np.errstate(over="ignore"):
            return float(self.segments.lengths.sum())

    @property
    def mean_segment_length(self) -> float | None:
        return ratio(self._segment_length, len(self.segments))

    @property
    def spine_density(self) -> float | None:
        return ratio(int(self.segments.spines.sum()), self._segment_length)

    @property
    def junction_forms(self) -> dict[str, int]:
        return junction_forms(self._string())

    @property
    def symbols(self) -> dict[str, int]:
        return self._string().counts()
