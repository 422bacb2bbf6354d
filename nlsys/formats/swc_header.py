"""The comments at the top of an SWC file: who wrote it, what grew it, and whose cell it is."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress

from nlsys.formats.json_values import parse
from nlsys.formats.stamp import check_version, read_provenance
from nlsys.neuron.provenance import Provenance, recorded
from nlsys.support.errors import FileError
from nlsys.support.version import __version__

FORMAT_VERSION = 1

# The comments of the file that a cell was first read from, or None for a cell from elsewhere.
Original = tuple[str, ...] | None

_TITLE = re.compile(r"nlsys SWC, format ([0-9]{1,9})")
_UNITS, _CARRIED = "units: micrometres", "original: "
_FIELD = re.compile(r"(grammar|digest|seed|index|steps|time|dt|version|tissue|environment): (.*)")
_ROW = re.compile(r'^[^\S\n]*+"?[-+]?\d', re.MULTILINE)
_CONTROLS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f]")
_PARAM = re.compile(r'param (".*?"): (.*)')


def header(provenance: Provenance | None, original: Original, notes: list[str]) -> str:
    return "".join(f"# {line}\n" for line in _lines(provenance, original, notes))


def _lines(provenance: Provenance | None, original: Original, notes: list[str]) -> Iterator[str]:
    yield f"nlsys SWC, format {FORMAT_VERSION}, written by nlsys {__version__}"
    if original is None:
        yield _UNITS
    # Only the comments of another file can vouch for the unit of its numbers.
    for line in original or ():
        yield _CARRIED + line.encode("ascii", "backslashreplace").decode()
    if provenance:
        fields = recorded(provenance)
        params = fields.pop("params")
        # As JSON, which is ASCII on one line, no name or value can break out of its comment.
        for name, value in fields.items():
            yield f"{name}: {json.dumps(value)}"
        for name, value in params.items():
            yield f"param {json.dumps(name)}: {json.dumps(value)}"
    for note in notes:
        yield f"note: {note.replace('µ', 'u')}"
    yield "id type x y z radius parent"


def read_header(text: str, source: str) -> tuple[Provenance | None, Original]:
    """Return the provenance of a grown cell, or all text above the first row of any other."""
    row = _ROW.search(text)
    top = _CONTROLS.sub(" ", text[: row.start() if row else None])
    lines = [kept for line in top.split("\n") if (kept := line.strip().lstrip("#").strip())]
    title = _TITLE.match(lines[0]) if lines else None
    if title is None:
        return None, tuple(lines)
    check_version(int(title[1]), FORMAT_VERSION, source)
    carried = tuple(line.removeprefix(_CARRIED) for line in lines if line.startswith(_CARRIED))
    fields = [f'"{found[1]}": {found[2]}' for found in map(_FIELD.match, lines) if found]
    params = [f"{found[1]}: {found[2]}" for found in map(_PARAM.match, lines) if found]
    fields.append(f'"params": {{{", ".join(params)}}}')
    provenance = None
    # These are only comments, so editing one must not cost the cell.
    with suppress(FileError):
        provenance = read_provenance(parse(f"{{{', '.join(fields)}}}", source))
    return provenance, None if _UNITS in lines else carried
