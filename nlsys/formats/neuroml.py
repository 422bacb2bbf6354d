"""Writes morphologies as NeuroML 2, through libNeuroML.

A file has the cable that an SWC file of the same neuron has, so that simulators agree on both.
"""

import io
import itertools
import re
from collections.abc import Sequence
from types import ModuleType
from typing import Any

import numpy as np

from nlsys.formats.stamp import provenance_json
from nlsys.neuron.morphology import Morphology
from nlsys.neuron.provenance import Provenance
from nlsys.neuron.sections import sections_of
from nlsys.support import symbols
from nlsys.support.errors import SettingError
from nlsys.support.text import counted
from nlsys.support.version import __version__

# In µm. NeuroML allows no diameter of zero.
_THINNEST = 0.05
# The NeuroLex terms by which NeuroML tools know the standard groups, and an unbranched cable.
_TERMS = {"soma_group": "GO:0043025", "axon_group": "GO:0030424", "dendrite_group": "GO:0030425"}
_CABLE = "sao864921383"
_KINDS = {number: name for name, number in symbols.KINDS.items()}


def library() -> ModuleType:
    try:
        import neuroml.writers
    except ImportError:
        raise SettingError(
            'a NeuroML file needs libNeuroML: run pip install ".[neuroml]" in a clone of nlsys'
        ) from None
    return neuroml


def dumps(
    cells: Sequence[tuple[str, Morphology, Provenance | None]], name: str
) -> tuple[str, list[str]]:
    """Return a document with a cell for each neuron, and a note for each kind of change."""
    neuroml, notes = library(), list[str]()
    document = neuroml.NeuroMLDocument(id=_identifier(name), notes=f"nlsys {__version__}")
    taken = {document.id}
    for label, morphology, provenance in cells:
        identifier = _identifier(label)
        while identifier in taken:
            identifier += f"_{len(taken)}"
        taken.add(identifier)
        cell = neuroml.Cell(id=identifier, morphology=_Builder(morphology, label, notes).finished())
        if provenance:
            cell.notes = f"provenance: {provenance_json(provenance)}"
        document.cells.append(cell)
    text = io.StringIO()
    neuroml.writers.NeuroMLWriter.write(document, text, close=False)
    return text.getvalue(), list(dict.fromkeys(notes))


def _identifier(name: str) -> str:
    """Return a name as NeuroML allows it.

    >>> _identifier("2001-10-04-A.CNG")
    '_2001_10_04_A_CNG'
    """
    return re.sub(r"^(?=\d|$)|\W", "_", name, flags=re.ASCII)


class _Builder:
    """The segments and groups of one cell. Segment 0 is the soma."""

    def __init__(self, cell: Morphology, name: str, notes: list[str]) -> None:
        if len(cell.somata) > 1:
            raise SettingError(
                f"a NeuroML cell has one soma, but {name} has {len(cell.somata):,}; "
                "save it as .nps or .json instead"
            )
        self._nml, self._cell, self._notes = library(), cell, notes
        self._segments: list[Any] = []
        self._groups: list[Any] = []
        self._includes: dict[str, list[str]] = {}
        if len(cell.spines):
            notes.append("left out the spines; .nps keeps them")
        if zero := int((cell.radii <= 0).sum()):
            notes.append(f"raised {counted(zero, 'zero radius', 'zero radii')} to {_THINNEST} µm")
        diameters = 2 * np.where(cell.radii > 0, cell.radii, _THINNEST)
        self._balls = np.column_stack([cell.points, diameters]).tolist()
        self._add_soma()
        self._add_cable()

    def _add_soma(self) -> None:
        cell = self._cell
        if soma := cell.soma:
            ball = [*soma.center.tolist(), 2 * (soma.radius or _THINNEST)]
            if soma.shape != "sphere":
                self._notes.append(f"wrote the soma ({soma.shape}) as a sphere")
        else:
            ball = self._balls[0] if len(cell) else [0, 0, 0, 2 * _THINNEST]
            self._notes.append("added a soma at the first sample")
        # As in SWC, a cylinder as long as it is wide has the sphere's area.
        x, y, z, width = ball
        ends = [x, y - width / 2, z, width], [x, y + width / 2, z, width]
        self._add_section("soma", ["soma_group"], list(ends), None)

    def _add_cable(self) -> None:
        cell, sections = self._cell, sections_of(self._cell)
        if cell.somata and (cell.soma_indices[sections.firsts] < 0).any():
            self._notes.append("joined loose stems to the soma")
        # The segment that each section ends with. One without length hands on its parent's.
        lasts: list[int] = []
        for index, parent in enumerate(sections.parents.tolist()):
            samples = sections.samples[sections.bounds[index] : sections.bounds[index + 1]].tolist()
            last = 0 if parent < 0 else lasts[parent]
            path = samples if parent < 0 else [cell.parents[samples[0]], *samples]
            cuts = np.flatnonzero(np.diff(cell.types[path[1:]])) + 1
            for start, stop in itertools.pairwise([0, *cuts.tolist(), len(path)]):
                last = self._add_run(path[start : stop + 1], last)
            lasts.append(last)

    def _add_run(self, path: list[int], parent: int) -> int:
        balls = [self._balls[sample] for sample in path]
        if all(ball[:3] == balls[0][:3] for ball in balls):
            return parent
        kind = _KINDS.get(number := int(self._cell.types[path[-1]]), f"type_{abs(number)}")
        groups = ["axon_group"] if kind == "axon" else ["dendrite_group", f"{kind}_group"]
        self._add_section(f"{kind}_{len(self._groups)}", groups, balls, parent)
        return len(self._segments) - 1

    def _add_section(self, name: str, groups: list[str], balls: list, parent: int | None) -> None:
        nml, first = self._nml, len(self._segments)
        is_jump = True
        for near, far in itertools.pairwise(balls):
            # An edge without length would be read as a sphere. The next one states its own start.
            if near[:3] == far[:3]:
                is_jump = True
                continue
            number = len(self._segments)
            segment = nml.Segment(
                id=number, name=f"{name}_{number - first}", distal=self._point(far)
            )
            if is_jump:
                segment.proximal, is_jump = self._point(near), False
            if number > first:
                segment.parent = nml.SegmentParent(segments=number - 1)
            elif parent is not None:
                segment.parent = nml.SegmentParent(
                    segments=parent, fraction_along=1 if parent else 0.5
                )
            self._segments.append(segment)
        members = [nml.Member(segments=number) for number in range(first, len(self._segments))]
        self._groups.append(nml.SegmentGroup(id=name, neuro_lex_id=_CABLE, members=members))
        for group in ("all", *groups):
            self._includes.setdefault(group, []).append(name)

    def _point(self, ball: list[float]) -> Any:
        x, y, z, diameter = (float(f"{value:.12g}") for value in ball)
        return self._nml.Point3DWithDiam(x=x, y=y, z=z, diameter=diameter)

    def finished(self) -> Any:
        nml = self._nml
        for name, sections in self._includes.items():
            includes = [nml.Include(segment_groups=section) for section in sections]
            self._groups.append(
                nml.SegmentGroup(id=name, neuro_lex_id=_TERMS.get(name), includes=includes)
            )
        return nml.Morphology(id="morphology", segments=self._segments, segment_groups=self._groups)
