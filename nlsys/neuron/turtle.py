"""Turns a string into a morphology: the turtle's walk, and then the shapes of the somata."""

import dataclasses

import numpy as np

from nlsys.neuron.morphology import Morphology, Spines
from nlsys.neuron.soma import TRACE_ROW, Shape, Soma, Trace, contour_soma
from nlsys.neuron.string import Arrays, String, angle_of, arrays_of, drawn
from nlsys.neuron.walk import MAX_EXTENT, walk
from nlsys.support import symbols
from nlsys.support.arrays import Floats, Int32s
from nlsys.support.errors import GrowthError

_SHAPES: dict[int, Shape] = {1: "sphere", 2: "cone", 3: "ellipsoid"}


def interpret(string: String) -> Morphology:
    """Return the morphology that a string describes."""
    angle, arrays = angle_of(string), arrays_of(string := drawn(string))
    points, radii, links, living, spines, bodies, is_bounded = walk(arrays, string.growing, angle)
    if angle is not None and len(radii) and radii.min() < 0:
        raise GrowthError(f"a radius is set to {radii.min():g}, but cannot be negative")
    if not is_bounded:
        _check_extent(spines, bodies, points, radii)
    parents, types, soma_indices = links
    somata, soma_of_body = _somata(arrays, bodies, links)
    if len(somata) < len(bodies):
        soma_indices = soma_of_body[soma_indices]
    on_samples = Spines(spines[:, 0].astype(np.int32), spines[:, 1:4], *spines[:, 4:].T)
    return Morphology(points, radii, parents, types, soma_indices, living, somata, on_samples)


def _along(axes: Floats, offsets: Floats) -> Floats:
    """Return `offsets @ axes` without BLAS, whose rounding depends on the processor."""
    return (offsets[..., None] * axes).sum(axis=-2)


def _check_extent(*arrays: Floats) -> None:
    for sizes in arrays:
        if sizes.size and not -MAX_EXTENT <= sizes.min() <= sizes.max() <= MAX_EXTENT:
            raise GrowthError(
                f"the neuron reaches past the limit of {MAX_EXTENT:g} µm; "
                "look for a length or radius that grows without bound"
            )


def _somata(arrays: Arrays, bodies: Floats, links: Int32s) -> tuple[tuple[Soma, ...], Int32s]:
    """Return the somata, and which of them each `G` belongs to, with a last entry of -1."""
    # A list gathers the contours of one soma.
    somata: list[Soma | list[Floats]] = []
    soma_of_body = np.full(len(bodies) + 1, -1, np.int32)
    # For each traced soma its rows: x, y, z, radius and parent.
    traces: dict[int, list[list[float]]] = {}
    row_of_body = np.zeros(len(bodies) + 1, np.int64)
    for body, row in enumerate(bodies):
        code, start, earlier = map(int, row[:3])
        center, axes = row[3:6], row[6:].reshape(3, 3)
        form = arrays.forms[code]
        values = arrays.values[start : start + form.width]
        _check_extent(values)
        soma_of_body[body] = len(somata)
        if symbols.VECTOR not in form.types:
            somata.append(Soma(_SHAPES[form.width], center, tuple(values.tolist()), axes))
            continue
        current = int(soma_of_body[earlier])
        if form.types == TRACE_ROW:
            point, radius = center + _along(axes, values[:3]), float(values[3])
            if current < 0 or getattr(somata[current], "shape", "") != "sphere":
                current, earlier = len(somata), -1
                somata.append(Soma("sphere", point, (radius,)))
            rows = traces.setdefault(current, [])
            soma_of_body[body], row_of_body[body] = current, len(rows)
            rows.append([*point, radius, row_of_body[earlier] if rows else -1])
            continue
        contour = center + _along(axes, values.reshape(-1, 3))
        _check_extent(contour)
        if current >= 0 and isinstance(contours := somata[current], list):
            contours.append(contour)
            soma_of_body[body] = current
        else:
            somata.append([contour])
    whole = [contour_soma(tuple(soma)) if isinstance(soma, list) else soma for soma in somata]
    for index, table in zip(traces, map(np.array, traces.values()), strict=True):
        bases = links[2, links[0] < 0]
        stems = row_of_body[bases[soma_of_body[bases] == index]]
        trace = Trace(table[:, :3], table[:, 3], table[:, 4].astype(np.int64), stems)
        whole[index] = dataclasses.replace(whole[index], trace=trace)
    return tuple(whole), soma_of_body
