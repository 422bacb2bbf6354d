"""Chooses the side to look at a neuron from, and flattens it into what a picture shows."""

from dataclasses import dataclass

import numpy as np

from nlsys.neuron.morphology import Morphology
from nlsys.neuron.soma import Soma
from nlsys.render.bodies import soma_surface
from nlsys.render.edges import Edges, edges_of
from nlsys.render.surface import Floats, area_vectors, unit
from nlsys.support.symbols import SOMA_KIND

_AXES = dict(zip("xyz", np.eye(3), strict=True))


@dataclass(frozen=True, eq=False)
class Flat:
    """A neuron in µm along the page's right, the page's up, and the way toward the viewer."""

    cable: Edges
    spines: Edges
    """The necks, and then the heads as balls."""
    balls: Edges
    """The somata that are spheres."""
    outlines: list[tuple[float, list[Floats]]]
    """The other somata: the depth of each one's front, and the loops around its shadow."""

    def box(self) -> Floats:
        """Return the lower left and upper right corners of all that there is, or zeros."""
        corners = [loop for _, loops in self.outlines for loop in loops]
        for edges in (self.cable, self.spines, self.balls):
            if len(edges.kinds):
                for points, radii in (edges[0:3:2], edges[1:4:2]):
                    corners.append((points[:, :2] - radii[:, None]).min(axis=0, keepdims=True))
                    corners.append((points[:, :2] + radii[:, None]).max(axis=0, keepdims=True))
        points = np.concatenate(corners or [np.zeros((1, 2))])
        return np.array([points.min(axis=0), points.max(axis=0)])


def flattened(morphology: Morphology, view: str, spines: bool) -> Flat:
    cable = edges_of(morphology)
    axes = _best_axes(cable) if view == "auto" else _page(_AXES[view[0]], _AXES[view[1]])

    def turned(edges: Edges) -> Edges:
        return edges._replace(starts=edges.starts @ axes.T, ends=edges.ends @ axes.T)

    spheres = [soma for soma in morphology.somata if soma.shape == "sphere"]
    radii = np.array([soma.radius for soma in spheres])
    # A soma is placed by its front, so that it hides the stems that start inside it.
    fronts = np.reshape([soma.center for soma in spheres], (-1, 3)) + radii[:, None] * axes[2]
    balls = Edges(fronts, fronts, radii, radii, np.full(len(spheres), SOMA_KIND, np.int32))
    outlines = [_shadow(soma, axes) for soma in morphology.somata if soma.shape != "sphere"]
    return Flat(
        turned(cable),
        turned(_spine_edges(morphology) if spines else cable.take(np.arange(0))),
        turned(balls),
        [(depth, loops) for depth, loops in outlines if loops],
    )


def _page(right: Floats, up: Floats) -> Floats:
    return np.array([right, up, np.cross(right, up)])


def _best_axes(cable: Edges) -> Floats:
    """Return the plainest view that spreads the cable over nearly as much page as any can."""
    x, y, z = np.eye(3)
    lengths = np.linalg.norm(cable.ends - cable.starts, axis=1)
    if not lengths.any():
        return _page(x, y)
    spread = sum(
        np.cov(points.T, aweights=lengths, bias=True) for points in (cable.starts, cable.ends)
    ) + np.cov(np.array([lengths @ cable.starts, lengths @ cable.ends]).T / lengths.sum())
    # A little thickness all round lets a straight neuron, which has no area, count by its length.
    spread = spread / (np.trace(spread) or 1.0) + 1e-4 * np.eye(3)

    def area(axes: Floats) -> float:
        return float(np.sqrt(np.linalg.det(axes[:2] @ spread @ axes[:2].T)))

    normal = np.linalg.eigh(spread)[1][:, 0]
    up = y if abs(normal @ y) < 0.9 else z
    up = unit(up - (up @ normal) * normal)
    best = _page(_rightward(np.cross(up, normal)), up)
    level = np.linalg.eigh(spread[::2, ::2])[1][:, -1]
    upright = _page(_rightward(level[0] * x + level[1] * z), y)
    if area(_page(x, y)) >= 0.8 * area(best):
        return _page(x, y)
    return upright if area(upright) >= 0.6 * area(best) else best


def _rightward(direction: Floats) -> Floats:
    """Settle an eigenvector's sign, which differs between builds of LAPACK."""
    return direction * np.sign(direction[np.abs(direction).argmax()])


def _spine_edges(morphology: Morphology) -> Edges:
    spines = morphology.spines
    feet, necks = morphology.points[spines.samples], spines.neck_radii
    heads = np.maximum(spines.head_radii, necks)
    reach = morphology.radii[spines.samples] + spines.lengths - heads
    centres = feet + reach[:, None] * spines.directions
    radii = np.concatenate([necks, heads])
    kinds = np.tile(morphology.types[spines.samples], 2)
    return Edges(np.vstack([feet, centres]), np.vstack([centres, centres]), radii, radii, kinds)


def _shadow(soma: Soma, axes: Floats) -> tuple[float, list[Floats]]:
    """Return the depth of a soma's front, and the borders of its faces that the viewer sees."""
    surface = soma_surface([soma], 48)
    points = surface.points @ axes.T
    seen = surface.triangles[area_vectors(points[surface.triangles])[:, 2] > 0]
    starts, ends = seen.ravel().astype(np.int64), np.roll(seen, -1, axis=1).ravel().astype(np.int64)
    border = ~np.isin(starts * len(points) + ends, ends * len(points) + starts)
    onward: dict[int, list[int]] = {}
    for start, end in zip(starts[border].tolist(), ends[border].tolist(), strict=True):
        onward.setdefault(start, []).append(end)
    loops = []
    for first, exits in onward.items():
        while exits:
            loop = [first, exits.pop()]
            while loop[-1] != first:
                loop.append(onward[loop[-1]].pop())
            loops.append(points[loop, :2])
    return float(points[:, 2].max(initial=-np.inf)), loops
