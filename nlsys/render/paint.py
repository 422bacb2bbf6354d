"""Turns a flattened neuron into coloured Matplotlib paths, from the back to the front.

Depth is cut into layers, and all that a layer has of one colour shares a few paths. That keeps
drawing fast and an SVG file small enough to edit.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from nlsys.render.edges import Edges
from nlsys.render.palette import colours_of
from nlsys.render.projection import Flat
from nlsys.render.surface import Floats
from nlsys.support.symbols import SOMA_KIND

_LAYERS = 24
# How far the back of a neuron as deep as it is wide fades toward white.
_HAZE = 0.4
# The least width of a round soma, in hairlines.
_DOT = 5
# Agg overflows on a path that crosses too many pixels.
_EDGES_A_PATH = 1000


class Placement(NamedTuple):
    """Where a neuron goes on the page."""

    middle: Floats
    """The point of the neuron, in µm, that lands on `target`."""
    target: Floats
    scale: float
    """Pixels to a micrometre."""
    hairline: float
    """The least width of cable, in pixels."""

    def pixels(self, points: Floats) -> Floats:
        return (points[:, :2] - self.middle) * self.scale + self.target


def _groups(flat: Flat, scale: float, hairline: float) -> list[tuple[Edges, float]]:
    """Return the spines, cable and round somata to draw, each with its least width in pixels."""
    necks = len(flat.spines.kinds) // 2
    reach = np.linalg.norm(flat.spines.ends[:necks] - flat.spines.starts[:necks], axis=1)
    # A spine that cannot reach out of the thinnest cable would only blur it.
    spines = flat.spines.take(np.tile(reach * scale > 0.75 * hairline, 2))
    return [(spines, 0.4 * hairline), (flat.cable, hairline), (flat.balls, _DOT * hairline)]


def effort_of(flat: Flat, scale: float, hairline: float) -> tuple[float, float]:
    """Return roughly the length in pixels of a neuron's paths, and how many corners they have."""
    length = corners = 0.0
    for edges, least in _groups(flat, scale, hairline):
        radii = np.maximum(edges.start_radii, edges.end_radii) * scale
        walls = 2 * scale * np.hypot(*(edges.ends - edges.starts)[:, :2].T)
        length += (walls + 2 * np.pi * radii).sum()
        corners += np.where(radii > least / 2, 2 * _arc_corners(radii), 1).sum()
    return length, corners


def patches_of(flat: Flat, place: Placement) -> list[PathPatch]:
    """Return the patches of a neuron, in the order to draw them."""
    groups = _groups(flat, place.scale, place.hairline)
    depths = [(edges.starts[:, 2] + edges.ends[:, 2]) / 2 for edges, _ in groups]
    fronts = np.array([depth for depth, _ in flat.outlines])
    everything = np.concatenate([*depths, fronts])
    if not len(everything):
        return []
    # Depth counts against the width, or a flat neuron's rounding errors would be shaded.
    span = max(np.ptp(everything), np.ptp(flat.box(), axis=0).max()) or 1.0

    # A soma as small as a dot comes to the front, or a few hairlines would hide it.
    depths[-1][flat.balls.end_radii * place.scale < _DOT * place.hairline] = everything.max()

    def layers_of(depth: Floats) -> Floats:
        return np.round((everything.max() - depth) / span * _LAYERS)

    layered: list[tuple[float, PathPatch]] = []
    for (edges, least), depth in zip(groups, depths, strict=True):
        layered += _layered(edges, layers_of(depth), least, place)
    for (_, loops), layer in zip(flat.outlines, layers_of(fronts), strict=True):
        path = Path.make_compound_path(*(Path(place.pixels(loop), closed=True) for loop in loops))
        layered.append((layer, PathPatch(path, color=_shade(SOMA_KIND, 0), linewidth=0)))
    # The sort is stable, so within a layer cable covers spines, and somata cover both.
    return [patch for _, patch in sorted(layered, key=lambda pair: -pair[0])]


def _shade(kind: int, layer: float) -> tuple[float, float, float]:
    colour = colours_of(kind) / 255
    haze = 0 if kind == SOMA_KIND else _HAZE * layer / _LAYERS
    red, green, blue = (colour + haze * (1 - colour)).tolist()
    return red, green, blue


def _layered(
    edges: Edges, layers: Floats, least: float, place: Placement
) -> Iterator[tuple[float, PathPatch]]:
    """Yield the edges as patches with their layers: strokes if they are thin, else outlines."""
    starts, ends = place.pixels(edges.starts), place.pixels(edges.ends)
    radii = np.maximum(
        np.column_stack([edges.start_radii, edges.end_radii]) * place.scale, least / 2
    )
    # Renderers disagree on whether a stroke of no length is a dot.
    thin = (radii.max(axis=1) <= least / 2) & (starts != ends).any(axis=1)
    keys = np.array([thin, edges.kinds, layers])
    order = np.lexsort(keys)
    for alike in np.split(order, np.flatnonzero(np.diff(keys[:, order]).any(axis=0)) + 1):
        for first in range(0, len(alike), _EDGES_A_PATH):
            some, one = alike[first : first + _EDGES_A_PATH], alike[0]
            if thin[one]:
                patch = PathPatch(_strokes(starts[some], ends[some]), fill=False, linewidth=least)
                patch.set(capstyle="round", joinstyle="round")
            else:
                patch = PathPatch(_capsules(starts[some], ends[some], radii[some]), linewidth=0)
            patch.set_color(_shade(edges.kinds[one], layers[one]))
            yield layers[one], patch


def _strokes(starts: Floats, ends: Floats) -> Path:
    """Return a path along the edges, which lifts the pen only where one does not follow on."""
    wanted = np.ones((len(starts), 2), np.bool_)
    wanted[1:, 0] = (starts[1:] != ends[:-1]).any(axis=1)
    codes = np.broadcast_to([Path.MOVETO, Path.LINETO], wanted.shape)
    return Path(np.stack([starts, ends], axis=1)[wanted], codes[wanted])


def _arc_corners(radii: Floats) -> Floats:
    """Return the corners that keep half a circle within about a tenth of a pixel of true."""
    return 2 + 4 * np.sqrt(radii)


def _capsules(starts: Floats, ends: Floats, radii: Floats) -> Path:
    """Return the outline around each edge's two end circles. All run anticlockwise, so they add."""
    along = ends - starts
    heading = np.arctan2(along[:, 1], along[:, 0])[:, None]
    # The angle from the heading to where a wall touches the circles.
    slope = (radii[:, 0] - radii[:, 1]) / np.maximum(np.hypot(*along.T), 1e-9)
    touch = np.arccos(np.clip(slope, -1, 1))[:, None]
    steps = np.linspace(-1, 1, int(_arc_corners(radii.max())))
    arcs = []
    for centres, radius, angles in (
        (ends, radii[:, 1], heading + touch * steps),
        (starts, radii[:, 0], heading + np.pi + (np.pi - touch) * steps),
    ):
        spokes = np.stack([np.cos(angles), np.sin(angles)], axis=-1)
        arcs.append(centres[:, None] + radius[:, None, None] * spokes)
    return Path.make_compound_path_from_polys(np.concatenate(arcs, axis=1))
