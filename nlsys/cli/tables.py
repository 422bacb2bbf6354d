"""Rows of statistics as a table to read, as CSV and as JSON."""

import csv
import enum
import json
import statistics
from collections.abc import Iterable, Iterator
from types import SimpleNamespace
from typing import Any

from nlsys.cli.messages import printable
from nlsys.language.diagnostics import display_width

Row = dict[str, Any]

# Up to this many neurons stand side by side, with every statistic.
MOST_COLUMNS = 4
_HEADLINE = (
    "stems", "sections", "tips", "spines", "total_length", "max_order", "max_path_distance",
)  # fmt: skip


class Layout(enum.StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


def json_pieces(rows: Iterable[Row]) -> Iterator[str]:
    encode, gap = json.JSONEncoder(indent=2, ensure_ascii=False, allow_nan=False).encode, "["
    for row in rows:
        yield f"{gap}\n{encode(row)}".replace("\n", "\n  ")
        gap = ","
    yield "[]\n" if gap == "[" else "\n]\n"


def flattened(rows: list[Row]) -> list[Row]:
    """Give each count within a row a column, such as `symbols.t`, which every row then has."""
    columns: list[tuple[str, str | None]] = []
    for key, value in rows[0].items():
        inner = list(value) if type(value) is dict else None
        if key == "symbols":
            inner = sorted({name for row in rows for name in row[key]})
        columns += [(key, None)] if inner is None else [(key, name) for name in inner]
    return [
        {
            f"{key}.{name}" if name else key: row[key].get(name, 0) if name else row[key]
            for key, name in columns
        }
        for row in rows
    ]


def csv_lines(keys: list[str], rows: Iterable[Row]) -> Iterator[str]:
    # A writer returns what its file's `write` does, which here is the line.
    line = csv.writer(SimpleNamespace(write=str), lineterminator="\n").writerow
    yield line(keys)
    for row in rows:
        yield line([_as_text(x) if type(x) is str else x for x in row.values()])


def _as_text(name: str) -> str:
    """Keep a spreadsheet from running a name as a formula."""
    name = printable(name)
    return f"'{name}" if name.lstrip().startswith(("=", "+", "-", "@")) else name


def lines(keys: list[str], rows: Iterable[Row]) -> Iterator[str]:
    yield _aligned([keys, *(list(row.values()) for row in rows)])


def as_table(rows: list[Row], are_chosen: bool) -> str:
    """Of many neurons, only the main statistics are shown, unless the rows' own `are_chosen`."""
    flat = flattened(rows)
    if len(rows) <= MOST_COLUMNS:
        return _aligned([[key, *(row[key] for row in flat)] for key in flat[0]])
    keys = [key for key in flat[0] if key not in ("name", "seed")]
    if not are_chosen:
        keys = [key for key in keys if key in _HEADLINE or key.partition(".")[0].endswith("_at")]
    known = [[row[key] for row in flat if row[key] is not None] for key in keys]
    return _aligned(
        [
            ["name", *keys],
            *([row["name"], *(row[key] for key in keys)] for row in flat),
            [""] * (1 + len(keys)),
            ["mean", *(statistics.fmean(values) if values else None for values in known)],
            ["sd", *(statistics.stdev(values) if len(values) > 1 else None for values in known)],
        ]
    )


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.0f}" if 1e5 <= value < 1e12 else f"{value:.5g}"
    return "-" if value is None else printable(str(value))


def _aligned(lines: list[list[Any]]) -> str:
    cells = [[_cell(value) for value in line] for line in lines]
    widths = [max(map(display_width, column)) for column in zip(*cells, strict=True)]
    text = []
    for first, *rest in cells:
        padded = [" " * (w - display_width(c)) + c for c, w in zip(rest, widths[1:], strict=True)]
        text.append("  ".join([first + " " * (widths[0] - display_width(first)), *padded]).rstrip())
    return "\n".join(text) + "\n"
