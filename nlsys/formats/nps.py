"""The .nps file: a string as text, between a header and a closing line. Exact on reading back.

The closing line catches a file that was cut off, even within a name. The count of modules catches
an edit that would shift the growing positions. docs/formats.md gives the layout.
"""

import re
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from nlsys.formats.json_values import excerpt, parse
from nlsys.formats.nps_modules import Text, read_modules
from nlsys.formats.stamp import check_version, provenance_json, read_provenance
from nlsys.neuron.provenance import Provenance
from nlsys.neuron.string import String
from nlsys.support.text import counted, tidy

# About fifty million modules.
MAX_BYTES = 1 << 30

_VERSION = 1
_TITLE = re.compile(r"\s*#\s*nlsys\s+string\s+([0-9]{1,9})[^\S\n]*$", re.MULTILINE)
_FIELD = re.compile(r"\s*#[^\S\n]*(\w+):[^\S\n]*(.*)")
_CLOSING = re.compile(r"#\s*end\b\s*")
_WORD = re.compile(r"\S+")
_COUNT = re.compile(r"[0-9]{1,18}")
_KEYS = ("provenance", "modules", "growing")


def dumps(string: String, provenance: Provenance | None) -> str:
    """Return the text of a file. Its one line without `#` is the string as it is printed."""
    lines = [
        f"# nlsys string {_VERSION}",
        f"# provenance: {provenance_json(provenance)}",
        f"# modules: {len(string)}",
        " ".join(["# growing:", *map(str, string.growing.tolist())]),
        str(string),
        "# end\n",
    ]
    return "\n".join(lines)


def loads(text: str, source: str) -> tuple[String, Provenance | None]:
    """Read the text of a file, or a bare string. `source` names the file in errors."""
    file = Text(tidy(text), source)
    text = file.text
    first = re.search(r"\S", text)
    if not text:
        file.fail(0, "the file is empty")
    if first is None or first[0] != "#":
        return read_modules(file, 0, len(text), np.empty(0, np.int64), bare=True), None

    fields, start = _header(file, first.start())
    stop = text.find("#", start)
    closing = _CLOSING.match(text, stop) if stop >= 0 else None
    if closing is None and (stop < 0 or text.find("\n", stop) < 0):
        file.fail(len(text), "the closing line '# end' is missing; is the file cut off?")
    if closing is None:
        file.fail(stop, "expected '# end', or a header line such as '# modules: 12'")
    if closing.end() < len(text):
        file.fail(closing.end(), "text follows '# end', but a file holds only one string")
    for key in _KEYS:
        if key not in fields:
            file.fail(start, f"the header lacks the line '# {key}: ...'")

    line, column = file.locate(fields["provenance"].start(2))
    stamp = parse(fields["provenance"][2], source, line, column)
    provenance = read_provenance(stamp._replace(source=f"{source}:{line}:{column}"))
    counts = _whole_numbers(file, fields["modules"])
    if len(counts) != 1:
        file.fail(fields["modules"].start(2), "expected one number, the count of modules")
    string = read_modules(file, start, stop, _growing(file, fields["growing"]), bare=False)
    if len(string) != counts[0]:
        file.fail(
            fields["modules"].start(2),
            f"the header counts {counted(counts[0], 'module')}, but the string has "
            f"{len(string):,}; if you edited it, delete the lines that start with '#'",
        )
    if len(string.growing) and string.growing[-1] >= len(string):
        cause = f"position {string.growing[-1]} is past the end of the string; the first is 0"
        file.fail(fields["growing"].start(2), cause)
    return string, provenance


def _header(file: Text, first: int) -> tuple[dict[str, re.Match[str]], int]:
    """Return the header's lines by key, and where it ends."""
    title = _TITLE.match(file.text)
    if title is None:
        file.fail(first, f"not an .nps file: expected '# nlsys string {_VERSION}' or a bare string")
    check_version(int(title[1]), _VERSION, file.place(title.start(1)))
    fields: dict[str, re.Match[str]] = {}
    end = title.end()
    while field := _FIELD.match(file.text, end):
        if field[1] not in _KEYS:
            file.fail(field.start(1), f"unknown header line {excerpt(field[1])}")
        if field[1] in fields:
            file.fail(field.start(1), f"the header gives '{field[1]}' twice")
        fields[field[1]], end = field, field.end()
    return fields, end


def _whole_numbers(file: Text, field: re.Match[str]) -> list[int]:
    numbers = []
    for word in _WORD.finditer(file.text, *field.span(2)):
        if not _COUNT.fullmatch(word[0]):
            file.fail(word.start(), f"expected a count or position, found {excerpt(word[0])}")
        numbers.append(int(word[0]))
    return numbers


def _growing(file: Text, field: re.Match[str]) -> NDArray[np.int64]:
    positions = _whole_numbers(file, field)
    for before, after in pairwise(positions):
        if before >= after:
            file.fail(field.start(2), f"the positions must ascend, but {after} follows {before}")
    return np.array(positions, np.int64)
