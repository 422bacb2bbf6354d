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


def patches_of(flat: Flat, place: Placement) -> list[PathPatch]:
    """Return the patches of a neuron, in the order to draw them."""
    necks = len(flat.spines.kinds) // 2
    reach = np.linalg.norm(flat.spines.ends[:necks] - flat.spines.starts[:necks], axis=1)
    # A spine that cannot reach out of the thinnest cable would only blur it.
    spines = flat.spines.take(np.tile(reach * place.scale > 0.75 * place.hairline, 2))
    groups = [(spines, 0.4), (flat.cable, 1.0), (flat.balls, 3.0)]
    depths = [(edges.starts[:, 2] + edges.ends[:, 2]) / 2 for edges, _ in groups]
    fronts = np.array([depth for depth, _ in flat.outlines])
    everything = np.concatenate([*depths, fronts])
    if not len(everything):
        return []
    # Depth counts against the width, or a flat neuron's rounding errors would be shaded.
    span = max(np.ptp(everything), np.ptp(flat.box(), axis=0).max()) or 1.0

    def layers_of(depth: Floats) -> Floats:
        return np.round((everything.max() - depth) / span * _LAYERS)

    layered: list[tuple[float, PathPatch]] = []
    for (edges, least), depth in zip(groups, depths, strict=True):
        layered += _layered(edges, layers_of(depth), least * place.hairline, place)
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


def _capsules(starts: Floats, ends: Floats, radii: Floats) -> Path:
    """Return the outline around each edge's two end circles. All run anticlockwise, so they add."""
    along = ends - starts
    heading = np.arctan2(along[:, 1], along[:, 0])[:, None]
    # The angle from the heading to where a wall touches the circles.
    slope = (radii[:, 0] - radii[:, 1]) / np.maximum(np.hypot(*along.T), 1e-9)
    touch = np.arccos(np.clip(slope, -1, 1))[:, None]
    # Enough corners to keep within about a tenth of a pixel of the circle.
    steps = np.linspace(-1, 1, 2 + int(4 * np.sqrt(radii.max())))
    arcs = []
    for centres, radius, angles in (
        (ends, radii[:, 1], heading + touch * steps),
        (starts, radii[:, 0], heading + np.pi + (np.pi - touch) * steps),
    ):
        spokes = np.stack([np.cos(angles), np.sin(angles)], axis=-1)
        arcs.append(centres[:, None] + radius[:, None, None] * spokes)
    return Path.make_compound_path_from_polys(np.concatenate(arcs, axis=1))
