"""Measures a morphology section by section and fork by fork, with NeuroM's conventions.

The edge from a soma to a stem's first sample counts in nothing. Lengths are µm, angles radians.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nlsys.neuron.morphology import Morphology
from nlsys.neuron.sections import Sections, sections_of
from nlsys.support.jit import kernel

Floats = NDArray[np.float64]
Integers = NDArray[np.int32]

# Ends closer than this share of a section's length are apart only by rounding.
_CLOSED = 1e-9


@dataclass(frozen=True, eq=False)
class Morphometry:
    """Arrays over sections, unless said otherwise. A bifurcation has exactly two children."""

    sections: Sections
    lengths: Floats
    areas: Floats
    volumes: Floats
    orders: Integers
    strahler_orders: Integers
    path_distances: Floats
    """From the stem's first sample to the section's end."""
    tortuosities: Floats
    """Over the sections that are not closed loops, for which it would be infinite."""
    radial_distances: Floats
    """Over tips."""
    local_angles: Floats
    """Over bifurcations, as are the next two."""
    remote_angles: Floats
    asymmetries: Floats


def morphometry_of(morphology: Morphology) -> Morphometry:
    sections = sections_of(morphology)
    points, radii = morphology.points, morphology.radii
    samples, starts = sections.samples, sections.bounds[:-1]
    # A stem's first sample stands in for its own parent, which makes an edge of no length.
    above = morphology.parents[samples]
    above = np.where(above < 0, samples, above)
    edges = _norms(points[samples] - points[above])
    near, far = radii[above], radii[samples]
    areas = np.pi * (near + far) * np.hypot(edges, near - far)
    # A child that repeats the fork's point only states its own first radius.
    areas[starts[edges[starts] == 0]] = 0.0
    volumes = np.pi / 3 * edges * (near * near + near * far + far * far)
    lengths = np.add.reduceat(edges, starts)

    orders, strahler, tips, stems = np.zeros((4, len(sections)), np.int32)
    distances = lengths.copy()
    _accumulate(sections.parents, distances, orders, stems, strahler, tips)

    origins, ends = points[above[starts]], points[sections.lasts]
    children = sections.children
    left, right = _sisters(sections.parents, children)
    # A section that never leaves its fork falls back on its last sample.
    moved = np.where(edges > 0, np.arange(len(edges)), len(edges))
    first_moved = np.minimum(np.minimum.reduceat(moved, starts), sections.bounds[1:] - 1)
    leads, chords = points[samples[first_moved]] - origins, ends - origins
    is_tip = children == 0
    return Morphometry(
        sections=sections,
        lengths=lengths,
        areas=np.add.reduceat(areas, starts),
        volumes=np.add.reduceat(volumes, starts),
        orders=orders,
        strahler_orders=strahler,
        path_distances=distances,
        tortuosities=_tortuosities(lengths, _norms(chords)),
        radial_distances=_norms(
            ends[is_tip] - _centers(morphology, sections.firsts[stems[is_tip]])
        ),
        local_angles=_angles(leads[left], leads[right]),
        remote_angles=_angles(chords[left], chords[right]),
        # Van Pelt's partition asymmetry, which scores two single tips as 0.
        asymmetries=abs(tips[left] - tips[right]) / np.maximum(tips[left] + tips[right] - 2, 1),
    )


def _norms(vectors: Floats) -> Floats:
    return np.sqrt(np.einsum("ij,ij->i", vectors, vectors))


def _angles(first: Floats, second: Floats) -> Floats:
    """Return the angle between each pair of vectors, or 0 where one has no length."""
    # Adding 0 removes a negative zero, for which the arc tangent would be π.
    return np.arctan2(_norms(np.cross(first, second)), (first * second).sum(axis=1) + 0.0)


def _tortuosities(lengths: Floats, chords: Floats) -> Floats:
    ratios = np.divide(lengths, chords, out=np.ones(len(lengths)), where=chords > 0)
    return ratios[chords >= _CLOSED * lengths]


def _sisters(parents: Integers, children: NDArray[np.int64]) -> NDArray[np.intp]:
    """Return the first and the second child section of each bifurcation, as two rows."""
    paired = np.flatnonzero((parents >= 0) & (children[parents] == 2))
    return paired[np.argsort(parents[paired], kind="stable")].reshape(-1, 2).T


def _centers(morphology: Morphology, roots: Integers) -> Floats:
    """Return where radial distance starts for the stems with these first samples."""
    if not morphology.somata:
        return morphology.points[roots]
    centers = np.array([soma.center for soma in morphology.somata])
    # A loose fragment is measured from the first soma.
    return centers[np.maximum(morphology.soma_indices[roots], 0)]


@kernel
def _accumulate(
    parents: Integers,
    distances: Floats,
    orders: Integers,
    stems: Integers,
    strahler: Integers,
    tips: Integers,
) -> None:
    """Carry distance, order and stem outward, then Strahler order and tip count inward."""
    for section in range(len(parents)):
        parent = parents[section]
        stems[section] = section
        if parent >= 0:
            distances[section] += distances[parent]
            orders[section], stems[section] = orders[parent] + 1, stems[parent]
    # Until a section is reached, `strahler` holds twice the highest order among its children,
    # plus one if several have it.
    for section in range(len(parents) - 1, -1, -1):
        if tips[section] == 0:
            tips[section], strahler[section] = 1, 1
        else:
            strahler[section] = (strahler[section] + 1) // 2
        parent = parents[section]
        if parent >= 0:
            tips[parent] += tips[section]
            if strahler[section] > strahler[parent] // 2:
                strahler[parent] = 2 * strahler[section]
            elif strahler[section] == strahler[parent] // 2:
                strahler[parent] |= 1


def branches_at(morphology: Morphology, distances: Floats) -> NDArray[np.int64]:
    """Return how many sections go on from each path distance: those with start <= r < end."""
    measured = morphometry_of(morphology)
    ends, parents = measured.path_distances, measured.sections.parents
    starts = np.where(parents < 0, 0.0, ends[parents])
    # A fork or tip that lies at r but for rounding lies at r.
    beyond = distances * (1 + _CLOSED) + _CLOSED
    begun, ended = (np.searchsorted(np.sort(each), beyond, "right") for each in (starts, ends))
    return begun - ended
