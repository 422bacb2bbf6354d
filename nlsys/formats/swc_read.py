"""Reads SWC as real tools write it: text to a table of rows, then the rows to a morphology.

Spelling is forgiven, and whatever is assumed is reported in a note. What could be read in two
ways, or not at all, is refused with its line.
"""

import itertools
import math
import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation

import numpy as np
from numpy.typing import NDArray

from nlsys.neuron.morphology import Morphology
from nlsys.neuron.soma import Soma
from nlsys.neuron.turtle import MAX_EXTENT
from nlsys.support import symbols
from nlsys.support.errors import FileError
from nlsys.support.text import counted, tidy

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

MAX_BYTES = 256 << 20

_COLUMNS = ("id", "type", "x", "y", "z", "radius", "parent")
_WHOLE = ("id", "type", "parent")
# What header rows call the columns, in lower case and with only the letters kept.
_HEADINGS = (
    "id|n|index|nodeid|pointno|sample|sampleid|samplenumber|rowid",
    "type|t|label|structure|structureid|structureidentifier",
    "x",
    "y",
    "z",
    "radius|r",
    "parent|p|pid|parentid|parentnumber|parentsample|link",
)
_ROW_SHAPE = "a row is: " + " ".join(_COLUMNS)
_LINE = re.compile(r"^.*$", re.MULTILINE)
# Quotes and invisible marks mean nothing in a row, and a typographer's minus is a minus.
_PLAIN = str.maketrans({'"': None, "\ufeff": None, "\u200b": None, "\u2212": "-"})
_NUMBER = re.compile(r"[-+]?[.,]?\d")
_UNITS = re.compile(r'#.*?\bunits?"?\s*[:=]\s*"?([^"\n,;}]{1,40})', re.IGNORECASE)
_MICROMETRES = re.compile(r"(1(\.0*)?\s*)?([uµμ]m\b|micro)", re.IGNORECASE)
# In µm. Few axons are this long, and every neuron measured in nanometres is.
_VAST = 50_000


@dataclass
class _Table:
    """The rows of a file, in its order, and the notes made so far."""

    source: str
    notes: list[str]
    lines: Integers
    ids: Integers
    types: Integers
    parent_ids: Integers
    points: Floats
    radii: Floats

    def error(self, row: int, cause: str) -> FileError:
        return FileError(f"{self.source}:{self.lines[row]}: {cause}")


def loads(text: str, source: str) -> tuple[Morphology, list[str]]:
    """Return the morphology in SWC text, and a note for each kind of assumption made.

    `source` names the file in errors. Samples keep the order of the rows if parents come first
    there, and are put depth first otherwise.
    """
    text = tidy(text)
    if not text.strip():
        raise FileError(f"{source}: the file is empty")
    table = _table_of(text, source)
    if not len(table.ids):
        table.notes.append("the file has no rows, so the neuron is empty")
    _check_units(text, table)
    _clear_negatives(table)
    parents = _parent_rows(table)
    order = _parents_first(table, parents)
    if _root_at_somata(table, parents, order):
        order = _parents_first(table, parents)
    return _morphology(table, parents, order), table.notes


def _records(text: str) -> Iterator[tuple[int, list[str]]]:
    """Yield the number and the fields of each line that has any."""
    # Only where it is needed, because this is slow on text that is not ASCII.
    if any(chr(code) in text for code in _PLAIN):
        text = text.translate(_PLAIN)
    for number, match in enumerate(_LINE.finditer(text), 1):
        line = match[0].partition("#")[0]
        fields = line.split()
        if ";" in line:
            fields = _split(line, ";")
        elif "," in line and (len(fields) < len(_COLUMNS) or _commas_separate(fields)):
            fields = _split(line, ",") if line.count(",") >= len(fields) - 1 else fields
        elif "\t" in line and len(cells := _split(line, "\t")) > len(fields):
            # An empty cell must not let the later columns slide into its place.
            fields = cells if len(fields) < len(_COLUMNS) else fields
        if fields:
            yield number, fields


def _commas_separate(words: list[str]) -> bool:
    """Tell separators from decimal commas, which never begin or end a word."""
    return any(word.endswith(",") or word.startswith(",") for word in words)


def _split(line: str, separator: str) -> list[str]:
    fields = [field.strip() for field in line.split(separator)]
    while fields and not fields[-1]:
        fields.pop()
    return fields


def _is_heading(fields: list[str]) -> bool:
    numbers = [bool(_NUMBER.match(field)) for field in fields]
    return not numbers[0] and sum(numbers) < 4


def _columns_under(heading: list[str], place: str) -> list[int] | None:
    """Return the position of each SWC column, if this line names them all."""
    names = [re.sub(r"[(\[].*|[^a-z]", "", name.lower()) for name in heading]
    found = [
        next((at for at, name in enumerate(names) if re.fullmatch(spellings, name)), -1)
        for spellings in _HEADINGS
    ]
    if min(found) >= 0:
        return found
    misplaced = any(at not in (-1, usual) for usual, at in enumerate(found))
    if min(found[2:5]) >= 0 and (misplaced or any(name.startswith("diam") for name in names)):
        raise FileError(f"{place}: the header has no '{_COLUMNS[found.index(-1)]}'; {_ROW_SHAPE}")
    return None


def _table_of(text: str, source: str) -> _Table:
    notes: list[str] = []
    records = _records(text)
    columns, width, named_width, titles = list(range(len(_COLUMNS))), 0, 0, []
    for number, fields in records:
        if not _is_heading(fields):
            width, first = len(fields), number
            records = itertools.chain([(number, fields)], records)
            break
        # In `x (µm)`, the unit is not a column.
        heading = [name for name in fields if not name.startswith(("(", "["))]
        if named := _columns_under(heading, f"{source}:{number}"):
            columns, named_width = named, len(heading)
        else:
            titles.append(number)
    if titles and not width:
        raise FileError(f"{source}:{titles[0]}: this is not SWC; {_ROW_SHAPE}")
    # R writes row numbers first with no name above them, which would shift every column.
    if 0 < named_width < width:
        cause = f"this row has {width} columns, but the header names {named_width}"
        raise FileError(f"{source}:{first}: {cause}")
    if titles:
        notes.append(f"skipped {counted(len(titles), 'line')} of text above the first row")
    if width > len(_COLUMNS):
        notes.append(f"ignored {counted(width - len(_COLUMNS), 'extra column')}")

    wholes, reals = array("q"), array("d")
    needed, marks = max(columns) + 1, set[str]()
    for number, fields in records:
        if len(fields) < needed:
            cause = f"expected {needed} columns, found {len(fields)}; {_ROW_SHAPE}"
            raise FileError(f"{source}:{number}: {cause}")
        if len(fields) != width:
            cause = f"this row has {len(fields)} columns, but line {first} has {width}"
            raise FileError(f"{source}:{number}: {cause}")
        row = [fields[column] for column in columns]
        try:
            whole = array("q", (number, int(row[0]), int(row[1]), int(row[6])))
            real = [float(field) for field in row[2:6]]
        except (ValueError, OverflowError):
            whole, real = _read_carefully(row, source, number)
        numbers = "".join(row[2:6])
        marks.update(mark for mark in ".," if mark in numbers)
        if len(marks) > 1:
            cause = "numbers are written with both commas and points; use decimal points only"
            raise FileError(f"{source}:{number}: {cause}")
        wholes.extend(whole)
        reals.extend(real)
    if "," in marks:
        notes.append("read commas in numbers as decimal commas")

    lines, ids, types, parent_ids = np.array(wholes, np.int64).reshape(-1, 4).T
    sizes = np.array(reals, np.float64).reshape(-1, 4)
    table = _Table(source, notes, lines, ids, types, parent_ids, sizes[:, :3], sizes[:, 3])
    if len(wild := np.argwhere(~(abs(sizes) <= MAX_EXTENT))):
        at, column = wild[0]
        cause = f"must be finite and within ±{MAX_EXTENT:g}"
        raise table.error(at, f"{_COLUMNS[2 + column]} is {sizes[at, column]}, but {cause}")
    if len(huge := np.flatnonzero(types > symbols.MAX_KIND)):
        raise table.error(huge[0], f"type {types[huge[0]]} is too large")
    return table


def _read_carefully(row: list[str], source: str, line: int) -> tuple["array[int]", list[float]]:
    """Read a row with decimal commas or ids written as `1.0`, or say what is wrong with it."""
    wholes, reals = array("q", [line]), []
    for name, field in zip(_COLUMNS, row, strict=True):
        shown = f"{source}:{line}: {name} is {repr(field[:40]) if field else 'empty'}"
        try:
            # Decimal, because a float would merge long ids.
            value = Decimal(field.replace(",", "."))
        except InvalidOperation:
            value = Decimal("NaN")
        if not value.is_finite():
            raise FileError(f"{shown}, not a number")
        if name not in _WHOLE:
            reals.append(float(value))
        elif value.copy_abs() < 2**63 and value == int(value):
            wholes.append(int(value))
        else:
            raise FileError(f"{shown}, not a whole number of at most 18 digits")
    return wholes, reals


def _check_units(text: str, table: _Table) -> None:
    comments = (line[:1000] for line in text[:100_000].split("\n") if line.startswith("#"))
    stated = next(filter(None, map(_UNITS.match, comments)), None)
    if stated and not _MICROMETRES.match(stated[1]):
        unit = stated[1].strip()
        table.notes.append(f"the header gives the unit as {unit!r}, but lengths are taken as µm")
    elif not stated and len(table.ids) and (span := np.ptp(table.points, axis=0).max()) > _VAST:
        table.notes.append(f"the cell spans {span:,.0f} units, taken as µm; are they nanometres?")


def _clear_negatives(table: _Table) -> None:
    for column, *names in (table.radii, "radius", "radii"), (table.types, "type", "types"):
        if count := int((column < 0).sum()):
            column[column < 0] = 0
            table.notes.append(f"read {counted(count, *(f'negative {n}' for n in names))} as 0")


def _parent_rows(table: _Table) -> Integers:
    """Return the row of each row's parent, or -1 for a root."""
    ids, wanted = table.ids, table.parent_ids
    if len(negative := np.flatnonzero(ids < 0)):
        raise table.error(negative[0], f"id {ids[negative[0]]} is negative; -1 means no parent")
    known, rows, which = np.unique(ids, return_index=True, return_inverse=True)
    if len(repeats := np.flatnonzero(rows[which] != np.arange(len(ids)))):
        row = repeats[0]
        earlier = table.lines[rows[which[row]]]
        raise table.error(row, f"id {ids[row]} is repeated; it is first used on line {earlier}")
    parents = rows[np.minimum(np.searchsorted(known, wanted), len(known) - 1)]
    found, roots = ids[parents] == wanted, wanted == -1
    # Other ways to mark a root count only in a file that never uses the usual one.
    if not roots.any():
        roots = (wanted == ids) | ((wanted == 0) & ~found)
        if count := int(roots.sum()):
            table.notes.append(f"took {counted(count, 'row')} with parent 0 or itself for a root")
    if len(orphans := np.flatnonzero(~found & ~roots)):
        row = orphans[0]
        cause = f"the parent of id {ids[row]} is {wanted[row]}, but no row has that id"
        raise table.error(row, f"{cause}; a root has parent -1")
    return np.where(roots, -1, parents)


def _parents_first(table: _Table, parents: Integers) -> Integers:
    """Return the rows in an order that has every parent before its children."""
    rows = np.arange(len(parents))
    if (parents < rows).all():
        return rows
    # The extra last entry, which index -1 reaches, holds the roots.
    children: list[list[int]] = [[] for _ in range(len(parents) + 1)]
    for row, parent in enumerate(parents.tolist()):
        children[parent].append(row)
    order, pending = [], children[-1][::-1]
    while pending:
        order.append(pending.pop())
        pending += reversed(children[order[-1]])
    if len(order) < len(rows):
        # What no root reaches is in a cycle or hangs from one.
        row, seen = int(np.setdiff1d(rows, order)[0]), set()
        while row not in seen:
            seen.add(row)
            row = int(parents[row])
        raise table.error(row, f"id {table.ids[row]} is its own ancestor: its parents form a cycle")
    return np.array(order, np.int64)


def _root_at_somata(table: _Table, parents: Integers, order: Integers) -> bool:
    """Reverse the way to each soma that is not a root, and return whether there was any."""
    is_soma = table.types == symbols.SOMA_KIND
    heads = is_soma & ((parents < 0) | ~is_soma[parents])
    if not (heads & (parents >= 0)).any():
        return False
    root_of = parents.tolist()
    for row in order.tolist():
        root_of[row] = row if root_of[row] < 0 else root_of[root_of[row]]
    head_of: dict[int, int] = {}
    for head in order[heads[order]].tolist():
        first = head_of.setdefault(root_of[head], head)
        if first != head:
            cause = (
                f"this soma row is joined by cable to another soma, on line {table.lines[first]}"
            )
            raise table.error(head, f"{cause}; give one of them another type than 1")
    moved = [head for head in head_of.values() if parents[head] >= 0]
    for row in moved:
        below = -1
        while row >= 0:
            above = parents[row]
            parents[row], below, row = below, row, above
    table.notes.append(f"made {counted(len(moved), 'soma', 'somata')} the root of its tree")
    return True


def _morphology(table: _Table, parents: Integers, order: Integers) -> Morphology:
    is_soma = table.types == symbols.SOMA_KIND
    above = parents.tolist()
    # Both have an extra last entry of -1, for the parent of a root.
    soma_of, sample_of = [-1] * (len(above) + 1), np.full(len(above) + 1, -1, np.int32)
    bodies: list[list[int]] = []
    for row, in_soma in zip(order.tolist(), is_soma[order].tolist(), strict=True):
        soma_of[row] = soma_of[above[row]]
        if in_soma:
            if above[row] < 0:
                soma_of[row] = len(bodies)
                bodies.append([])
            bodies[soma_of[row]].append(row)
    rows = order[~is_soma[order]]
    sample_of[rows] = np.arange(len(rows))
    morphology = Morphology(
        points=table.points[rows],
        radii=table.radii[rows],
        parents=sample_of[parents[rows]],
        types=table.types[rows].astype(np.int32),
        soma_indices=np.array(soma_of, np.int32)[rows],
        living=np.zeros(len(rows), np.bool_),
        somata=tuple(_soma(table, parents, body) for body in bodies),
    )
    loose = int((parents[rows] < 0).sum())
    if len(bodies) > 1:
        table.notes.append(f"the file has {len(bodies):,} somata, which are read as one neuron")
    if loose:
        table.notes.append(f"found {counted(loose, 'tree')} without a soma")
    return morphology


def _soma(table: _Table, parents: Integers, rows: list[int]) -> Soma:
    """Return the sphere about the first row that has the area of the frusta between the rows."""
    root, rest = rows[0], np.array(rows[1:], np.int64)
    center, radius = table.points[root].copy(), float(table.radii[root])
    heights = np.linalg.norm(table.points[rest] - table.points[parents[rest]], axis=1)
    # NeuroMorpho's three points spell a sphere, to within their two decimals.
    three_points = len(rest) == 2 and (parents[rest] == root).all()
    if len(rest) and not (three_points and np.allclose(heights, radius, rtol=0.01, atol=0.02)):
        near, far = table.radii[parents[rest]], table.radii[rest]
        area = np.pi * ((near + far) * np.hypot(heights, near - far)).sum()
        radius = math.sqrt(area / (4 * np.pi)) if heights.any() else float(table.radii[rows].max())
        table.notes.append(
            f"read the soma of {len(rows):,} rows as a sphere of radius {radius:.4g} µm "
            f"about line {table.lines[root]}"
        )
    return Soma("sphere", center, (radius,))
