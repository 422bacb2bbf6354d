"""Sholl analysis: how much of a neuron passes each distance, from the soma or along the cable."""

import math

import numpy as np
from numpy.typing import NDArray

from nlsys.analysis.morphometry import ROUNDING, Floats, Morphometry

Counts = NDArray[np.int64]

# In µm. A peak lasts at least this far, which the stubs that safe SWC adds do not.
_HAIR = 1e-3


def _radial_spans(measured: Morphometry, within: slice = slice(None)) -> tuple[Floats, Floats]:
    near, far = measured.reaches[:, within]
    # Neither a stem's first sample nor a repeat of a fork has an edge of its own.
    is_edge = np.ones(len(measured.edges), np.bool_)
    firsts = measured.sections.bounds[:-1]
    is_edge[firsts] = measured.edges[firsts] > 0
    kept = is_edge[within]
    return np.sort(np.minimum(near, far)[kept]), np.sort(np.maximum(near, far)[kept])


def _going_on(starts: Floats, ends: Floats, distances: Floats) -> Counts:
    """Count the spans with start <= distance < end, given both in ascending order."""
    # What lies at a distance but for rounding lies at it.
    beyond = distances * (1 + ROUNDING) + ROUNDING
    return starts.searchsorted(beyond, "right") - ends.searchsorted(beyond, "right")


def crossings(measured: Morphometry, radii: Floats) -> Counts:
    """Return how many edges touch each sphere. Both edges of a sample on the sphere count."""
    starts, ends = _radial_spans(measured)
    slack = radii * ROUNDING
    return starts.searchsorted(radii + slack, "right") - ends.searchsorted(radii - slack, "left")


def crossings_beyond(measured: Morphometry, radii: Floats) -> Counts:
    """Return the crossings just outside each sphere, where no sample counts twice."""
    return _going_on(*_radial_spans(measured), radii)


def peak(measured: Morphometry, within: slice) -> tuple[int, float | None]:
    """Return the most crossings of any sphere by a run of edges, and the least such radius."""
    starts, ends = _radial_spans(measured, within)
    counts = _going_on(starts, ends, starts + _HAIR)
    if not counts.any():
        return 0, None
    best = counts.argmax()
    return int(counts[best]), float(starts[best])


def branches_at(measured: Morphometry, distances: Floats) -> Counts:
    """Return how many sections go on from each path distance."""
    ends, parents = measured["path_distance"], measured.sections.parents
    return _going_on(np.sort(np.where(parents < 0, 0.0, ends[parents])), np.sort(ends), distances)


def farthest(measured: Morphometry) -> tuple[float, float]:
    """Return the greatest radial and path distance of any sample."""
    return float(measured.reaches.max(initial=0)), float(measured["path_distance"].max(initial=0))


def shells(step: float, reach: float) -> Floats:
    """Return the multiples of a step, from 0 to the first that is not short of `reach`."""
    return np.arange(math.ceil(reach / step) + 1, dtype=np.float64) * step
