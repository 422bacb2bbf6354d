"""Turns a morphology into triangles: tubes, somata and spines, each a closed shell."""

import dataclasses
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from nlsys.neuron.morphology import Morphology
from nlsys.render.bodies import soma_surface, soma_triangles
from nlsys.render.edges import edges_of
from nlsys.render.palette import colours_of
from nlsys.render.settings import SIDES, TooLargeError
from nlsys.render.surface import Floats, Surface, ball_profile, frames_along, merged, revolved
from nlsys.render.tubes import Tubes
from nlsys.support.limits import whole_number

if TYPE_CHECKING:
    import pyvista

# Such a mesh takes under 2 GB to make and to write.
MAX_TRIANGLES = 20_000_000
# In µm: what stands in for a radius of zero, which would leave nothing to see.
# A neuron with thinner cable than this uses its least radius instead.
HAIR = 0.05


def mesh_of(morphology: Morphology, *, sides: int = 12, spines: bool = True) -> "pyvista.PolyData":
    """Return the neuron's surface in µm, with the point arrays `kind`, `RGB` and `Normals`."""
    surface = surface_of([morphology], sides=sides, spines=spines)
    import pyvista

    if not len(surface.points):
        # PyVista allows no empty arrays of colours or normals.
        return pyvista.PolyData()
    mesh = pyvista.PolyData.from_regular_faces(surface.points, surface.triangles, deep=True)
    mesh.point_data["kind"] = surface.kinds
    mesh.point_data["RGB"] = colours_of(surface.kinds)
    mesh.point_data.active_normals = surface.normals()
    return mesh


def surface_of(morphologies: Sequence[Morphology], *, sides: int, spines: bool) -> Surface:
    """Return the surface of one neuron where it is, or of several on a grid in the xy plane."""
    sides = whole_number("--sides", sides, *SIDES)
    # A first count, from sizes alone, refuses a huge neuron before any work is spent on it.
    on_spines = sum(len(cell.spines) for cell in morphologies) * _spine_triangles(sides) * spines
    _check_size(on_spines + 2 * sides * sum(map(len, morphologies)))
    plans = [_Plan(cell, sides, spines) for cell in morphologies]
    _check_size(on_spines + sum(plan.triangles for plan in plans))
    surfaces = [plan.surface() for plan in plans]
    if len(surfaces) > 1:
        _spread(surfaces)
    return merged(surfaces)


def _check_size(triangles: int) -> None:
    if triangles > MAX_TRIANGLES:
        raise TooLargeError(
            f"the mesh would have about {triangles:,} triangles or more, and the limit is "
            f"{MAX_TRIANGLES:,}; lower --sides, pass --no-spines, or draw a picture instead"
        )


class _Plan:
    """The parts of one neuron's surface, and how many triangles all but its spines take."""

    def __init__(self, morphology: Morphology, sides: int, spines: bool) -> None:
        from nlsys.neuron.sections import sections_of

        radii = morphology.radii
        self._hair = float(radii.min(initial=HAIR, where=radii > 0))
        self._cell = dataclasses.replace(morphology, radii=np.where(radii > 0, radii, self._hair))
        self._sides, self._spines = sides, spines
        edges = edges_of(self._cell)
        edges.start_radii[edges.start_radii <= 0] = self._hair
        # An edge this much shorter than it is wide has a direction that is mostly rounding error.
        long = np.linalg.norm(edges.ends - edges.starts, axis=1) > 1e-6 * edges.end_radii
        order = sections_of(morphology).samples
        self._tubes = Tubes(edges.take(order[long[order]]), sides)
        # A sample that no tube ends at is a ball, unless it lies within its parent.
        parents = morphology.parents
        covered = long | ((parents >= 0) & (edges.end_radii <= edges.start_radii))
        covered[parents[long & (parents >= 0)]] = True
        self._balls = edges.take(~covered)
        self.triangles = (
            self._tubes.triangles
            + len(self._balls.kinds) * 2 * sides * (len(ball_profile(sides)[0]) - 2)
            + sum(soma_triangles(soma, _soma_sides(sides)) for soma in morphology.somata)
        )

    def surface(self) -> Surface:
        balls, sides = self._balls, self._sides
        axes = balls.end_radii[:, None, None] * np.eye(3)
        parts = [
            soma_surface(self._cell.somata, _soma_sides(sides)),
            self._tubes.surface(),
            revolved(balls.ends, axes, *ball_profile(sides), balls.kinds, sides),
        ]
        if self._spines:
            parts.append(_spine_surface(self._cell, self._hair, sides))
        return merged(parts)


def _soma_sides(sides: int) -> int:
    # A soma is large and few, and spines are small and many.
    return min(4 * sides, SIDES[-1])


def _spine_grid(sides: int) -> tuple[int, int]:
    """Return the sides of a spine, and the rings of its head from the neck on."""
    around = max(3, 2 * sides // 3)
    return around, max(2, around // 2)


def _spine_triangles(sides: int) -> int:
    around, rings = _spine_grid(sides)
    return 2 * around * (rings + 1)


def _spine_surface(cell: Morphology, hair: float, sides: int) -> Surface:
    """Return each spine as one shell: a neck from the cable's axis, which opens into the head."""
    spines = cell.spines
    around, rings = _spine_grid(sides)
    necks = np.where(spines.neck_radii > 0, spines.neck_radii, hair)[:, None]
    heads = np.maximum(spines.head_radii[:, None], necks)
    centres = (cell.radii[spines.samples] + spines.lengths)[:, None] - heads
    throats = np.arcsin(necks / heads)
    angles = throats + (np.pi - throats) * np.linspace(0, 1, rings + 1)
    head_heights = centres - heads * np.cos(angles)
    feet = np.minimum(0, head_heights[:, :1] - necks)
    heights = np.hstack([feet, feet, head_heights])
    radii = np.hstack([necks, necks, heads * np.sin(angles)])
    origins, kinds = cell.points[spines.samples], cell.types[spines.samples]
    return revolved(origins, frames_along(spines.directions), heights, radii, kinds, around)


def _spread(surfaces: list[Surface]) -> None:
    """Move the surfaces to the middles of equal plots, in reading order when seen from +z."""
    boxes: dict[int, Floats] = {
        place: np.array([surface.points.min(axis=0), surface.points.max(axis=0)])
        for place, surface in enumerate(surfaces)
        if len(surface.points)
    }
    if not boxes:
        return
    largest = np.max([high - low for low, high in boxes.values()], axis=0)
    pitch = largest + 0.1 * largest[:2].max()
    for place, box in boxes.items():
        row, column = divmod(place, math.ceil(math.sqrt(len(surfaces))))
        surfaces[place].points[:] += pitch * (column, -row, 0) - box.mean(axis=0)
