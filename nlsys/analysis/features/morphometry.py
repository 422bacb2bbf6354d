"""Measures a morphology section by section, into one table, with NeuroM's conventions.

The edge from a soma to a stem's first sample counts in nothing. Lengths are µm, angles radians.
What is undefined for a section is NaN. catalogue.py defines the columns that users see.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nlsys.neuron.cell import Cell
from nlsys.neuron.morphology import Morphology
from nlsys.neuron.sections import Sections, sections_of
from nlsys.support.arrays import Floats, Int32s, Int64s
from nlsys.support.kernels.jit import lean_kernel, subroutine
from nlsys.support.vectors import at, cross, dot, minus, norm
from nlsys.support.vectors import row as point

# fmt: off
_NAMES = (
    "parent", "arbor", "kind", "order", "strahler", "children", "tips", "samples", "spines",
    "length", "area", "volume", "path_distance", "radial_distance", "tortuosity",
    "diameter", "diameter_integral", "taper_rate", "taper_integral", "bends", "cosines", "spacing",
    "is_fork", "branchings", "endings", "tip_distance", "bar_path", "bar_radial", "bar_length",
    "local_angle", "remote_angle", "asymmetry", "rall_exponent", "rall_ratio",
)
(
    _PARENT, _ARBOR, _KIND, _ORDER, _STRAHLER, _CHILDREN, _TIPS, _SAMPLES, _SPINES,
    _LENGTH, _AREA, _VOLUME, _PATH, _RADIAL, _TORTUOSITY,
    _DIAMETER, _DIAMETER_INTEGRAL, _TAPER, _TAPER_INTEGRAL, _BENDS, _COSINES, _SPACING,
    _IS_FORK, _BRANCHINGS, _ENDINGS, _TIP_DISTANCE, _BAR_PATH, _BAR_RADIAL, _BAR_LENGTH,
    _LOCAL, _REMOTE, _ASYMMETRY, _RALL_EXPONENT, _RALL_RATIO,
) = range(len(_NAMES))
# fmt: on
COLUMNS = {name: index for index, name in enumerate(_NAMES)}

# The relative tolerance within which two distances are equal.
ROUNDING = 1e-9
# A child is thinner than its fork only below this ratio, since files round radii to nine decimals.
_THINNER = 1 - 1e-6


@dataclass(frozen=True, eq=False)
class Morphometry:
    morphology: Morphology
    sections: Sections
    points: Floats
    """The morphology's, in the one layout that kernels are compiled for."""
    table: Floats
    """Of shape (sections, columns)."""
    edges: Floats
    """The length of the edge to each of `sections.samples`, which is 0 for a stem's first."""
    reaches: Floats
    """The radial distance of each of those edges' two ends, as two rows."""

    def __getitem__(self, column: str) -> Floats:
        return self.table[:, COLUMNS[column]]


def measured(cell: Cell) -> Morphometry:
    """Return a cell's morphometry, which is computed once and cached on the cell."""
    if cell.morphometry is None:
        cell.morphometry = morphometry_of(cell.morphology)
    return cell.morphometry


def morphometry_of(morphology: Morphology, first_somata: NDArray | None = None) -> Morphometry:
    """Measure a morphology.

    If it holds several cells, `first_somata` gives for each sample its cell's first soma, or -1.
    """
    sections = sections_of(morphology)
    count, size = len(sections), len(sections.samples)
    table, along = np.full((count, len(COLUMNS)), np.nan), np.empty((3, size))
    centers = np.array([soma.center for soma in morphology.somata], np.float64).reshape(-1, 3)
    spines = np.bincount(morphology.spines.samples, minlength=len(morphology))
    # Arrays that differ in layout or in being writeable would each be compiled for.
    points, radii = np.array(morphology.points, order="C"), np.array(morphology.radii)
    # A loose fragment is measured from the first soma.
    first = min(len(centers) - 1, 0) if first_somata is None else first_somata
    somata = np.where(morphology.soma_indices < 0, first, morphology.soma_indices)
    labels = np.array([morphology.types, somata, morphology.living, spines], np.int32)
    offsets = np.zeros((count, 7))
    _outward(
        points, radii, labels, centers, sections.samples, sections.bounds, sections.parents,
        table, along, offsets,
    )  # fmt: skip
    _inward(sections.parents, offsets, np.full((4, count), -1), table)
    return Morphometry(morphology, sections, points, table, along[0], along[1:])


@lean_kernel
def _outward(
    points: Floats,
    radii: Floats,
    labels: Int32s,
    centers: Floats,
    samples: Int32s,
    bounds: Int32s,
    parents: Int32s,
    table: Floats,
    along: Floats,
    offsets: Floats,
) -> None:
    """From the roots outward, fill in what depends on a section and the path to it.

    The rows of `labels` are each sample's kind, soma, growth cone and count of spines. A row of
    `offsets` becomes a section's first edge, its chord, and its first radius over that of its fork.
    """
    arbor, center = -1, (0.0, 0.0, 0.0)
    for section in range(len(parents)):
        first, stop = bounds[section], bounds[section + 1]
        parent, row = parents[section], table[section]
        # A stem's first sample stands in for its own parent, which makes an edge of no length.
        start = above = samples[first if parent < 0 else bounds[parent + 1] - 1]
        if parent < 0:
            arbor += 1
            soma = labels[1, start]
            center = point(centers, soma) if soma >= 0 else point(points, start)
        reach = norm(minus(point(points, start), center))
        length = area = volume = girth = bends = cosines = spacing = spines = before = 0.0
        # Sums for the least-squares slope of diameter (d) against distance along the section (s).
        count = sum_s = sum_ss = sum_d = sum_sd = 0.0
        heading = (0.0, 0.0, 0.0)
        for place in range(first, stop):
            sample = samples[place]
            step = minus(point(points, sample), point(points, above))
            edge, near, far = norm(step), radii[above], radii[sample]
            along[0, place], along[1, place] = edge, reach
            reach = along[2, place] = norm(minus(point(points, sample), center))
            # A child that repeats the fork's point only states its own first radius.
            if edge > 0 or place > first:
                area += math.pi * (near + far) * math.sqrt(edge * edge + (near - far) ** 2)
                count += place == first
            if edge > 0 and length > 0:
                bends, spacing = bends + 1, spacing + (edge + before) / 2
                cosines += dot(step, heading) / (edge * before)
            elif edge > 0:
                offsets[section, 0], offsets[section, 1], offsets[section, 2] = step
            if edge > 0:
                heading, before = step, edge
            length, girth = length + edge, girth + edge * (near + far)
            volume += math.pi / 3 * edge * (near * near + near * far + far * far)
            change = 2 * (far - radii[start])
            count, sum_s, sum_ss = count + 1, sum_s + length, sum_ss + length * length
            sum_d, sum_sd = sum_d + change, sum_sd + length * change
            spines += labels[3, sample]
            above = sample
        chord = minus(point(points, above), point(points, start))
        offsets[section, 3], offsets[section, 4], offsets[section, 5] = chord
        offsets[section, 6] = radii[samples[first]] / radii[start]
        row[_PARENT], row[_ARBOR], row[_KIND] = parent, arbor, labels[0, above]
        row[_ORDER] = 0.0 if parent < 0 else table[parent, _ORDER] + 1
        row[_PATH] = length if parent < 0 else table[parent, _PATH] + length
        row[_SAMPLES], row[_SPINES], row[_RADIAL] = stop - first, spines, reach
        row[_LENGTH], row[_AREA], row[_VOLUME] = length, area, volume
        row[_BENDS], row[_COSINES], row[_SPACING] = bends, cosines, spacing
        row[_DIAMETER], row[_DIAMETER_INTEGRAL] = girth / length, girth
        # `_inward` starts from these, and corrects them at forks.
        row[_CHILDREN], row[_TIPS], row[_STRAHLER] = 0.0, 0.0, 0.0
        row[_ENDINGS], row[_BAR_RADIAL] = 1 - labels[2, above], along[1, first]
        if length > 0:
            row[_TAPER] = (count * sum_sd - sum_s * sum_d) / (count * sum_ss - sum_s * sum_s)
            row[_TAPER_INTEGRAL] = row[_TAPER] * length
        # The tortuosity of a closed loop would be infinite, and is left undefined.
        if norm(chord) >= ROUNDING * length:
            row[_TORTUOSITY] = length / norm(chord) if length > 0 else 1.0


@lean_kernel
def _inward(parents: Int32s, offsets: Floats, links: Int64s, table: Floats) -> None:
    """From the tips inward, fill in what depends on the subtree of each section.

    The rows of `links` become its first and second child, and its farthest tip by path and by
    radial distance.
    """
    for section in range(len(parents) - 1, -1, -1):
        parent, row = parents[section], table[section]
        children, start = row[_CHILDREN], row[_BAR_RADIAL]
        row[_IS_FORK], row[_BRANCHINGS] = children > 0, max(children - 1, 0.0)
        if children:
            # Until now this was twice the children's highest order, plus one if several have it.
            row[_STRAHLER] = (int(row[_STRAHLER]) + 1) // 2
            row[_ENDINGS], row[_BAR_RADIAL] = 0.0, math.nan
        else:
            row[_TIPS], row[_STRAHLER], row[_TIP_DISTANCE] = 1.0, 1.0, row[_RADIAL]
            links[2, section] = links[3, section] = section
        if children == 2:
            _bifurcation(section, links[0, section], links[1, section], offsets, table)
        # The elder rule of persistence: at a fork, only the bar of the farthest tip goes on.
        by_path, by_radius = links[2, section], links[3, section]
        table[by_path, _BAR_PATH] = 0.0 if parent < 0 else table[parent, _PATH]
        table[by_radius, _BAR_RADIAL] = start
        table[by_radius, _BAR_LENGTH] = abs(table[by_radius, _RADIAL] - start)
        if parent < 0:
            continue
        fork = table[parent]
        if not fork[_CHILDREN] or table[by_path, _PATH] >= table[links[2, parent], _PATH]:
            links[2, parent] = by_path
        if not fork[_CHILDREN] or table[by_radius, _RADIAL] >= table[links[3, parent], _RADIAL]:
            links[3, parent] = by_radius
        links[0, parent], links[1, parent] = section, links[0, parent]
        fork[_CHILDREN], fork[_TIPS] = fork[_CHILDREN] + 1, fork[_TIPS] + row[_TIPS]
        if 2 * row[_STRAHLER] > fork[_STRAHLER]:
            fork[_STRAHLER] = 2 * row[_STRAHLER]
        elif 2 * row[_STRAHLER] == fork[_STRAHLER]:
            fork[_STRAHLER] += 1


@subroutine
def _bifurcation(fork: int, left: int, right: int, offsets: Floats, table: Floats) -> None:
    for remote in range(2):
        a, b = at(offsets[left], 3 * remote), at(offsets[right], 3 * remote)
        # Adding 0 removes a negative zero, for which the arc tangent would be π.
        table[fork, _LOCAL + remote] = math.atan2(norm(cross(a, b)), dot(a, b) + 0.0)
    # Van Pelt's partition asymmetry, which scores two single tips as 0.
    r, s = table[left, _TIPS], table[right, _TIPS]
    table[fork, _ASYMMETRY] = abs(r - s) / max(r + s - 2, 1.0)
    x, y = offsets[left, 6], offsets[right, 6]
    if x + y < 1e100:
        table[fork, _RALL_RATIO] = x**1.5 + y**1.5
    if 0 < x < _THINNER and 0 < y < _THINNER:
        # x^e + y^e falls and is convex, so Newton's steps from 0 climb to the root.
        exponent, step = 0.0, 1.0
        while step > 1e-12 * exponent:
            p, q = x**exponent, y**exponent
            step = (1 - p - q) / (p * math.log(x) + q * math.log(y))
            exponent += step
        table[fork, _RALL_EXPONENT] = exponent
