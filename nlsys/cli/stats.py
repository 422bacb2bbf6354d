"""`nlsys stats`."""

import enum
import sys
from typing import Annotated, Any

import typer

from nlsys.cli import tables
from nlsys.cli.inputs import Inputs, Maker
from nlsys.cli.messages import complain, note
from nlsys.cli.options import Growth
from nlsys.support.errors import FileError
from nlsys.support.text import counted


class Layout(enum.StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


def stats(
    growth: Growth,
    names: Annotated[
        list[str],
        typer.Argument(metavar="INPUT...", help="Grammars, saved neurons or folders of them."),
    ],
    format: Annotated[Layout, typer.Option("--format", help="How to print them.")] = Layout.table,
) -> None:
    """Print the statistics of each neuron."""
    inputs = Inputs(names, growth)
    inputs.note_unheeded()
    rows = []
    for row in inputs.each(_row):
        if isinstance(row, FileError):
            complain(row)
        else:
            rows.append(row)
    if rows:
        write = {"table": tables.as_table, "csv": tables.as_csv, "json": tables.as_json}[format]
        sys.stdout.write(write(rows))
    if format == "table" and len(rows) > tables.MOST_COLUMNS:
        note("--format csv or json gives every statistic, in full")
    if len(rows) < inputs.count:
        if rows:
            complain(f"left out {counted(inputs.count - len(rows), 'file')} that could not be read")
        raise typer.Exit(1)


def _row(make: Maker) -> dict[str, Any] | FileError:
    # One damaged file should not cost the statistics of the thousand beside it.
    try:
        return make().stats()
    except FileError as error:
        return error
