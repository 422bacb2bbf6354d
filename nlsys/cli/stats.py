"""`nlsys stats`."""

import enum
import sys
from typing import Annotated

import typer

import nlsys
from nlsys.cli import tables
from nlsys.cli.inputs import Inputs
from nlsys.cli.messages import complain, note
from nlsys.cli.options import Growth, option
from nlsys.support.errors import FileError
from nlsys.support.limits import quantity
from nlsys.support.text import counted, number_text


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
    branches_at: Annotated[
        list[float] | None,
        option("--branches-at", metavar="R", help="Count branches at path distance R. Repeatable."),
    ] = None,
) -> None:
    """Print the statistics of each neuron."""
    distances = [quantity("--branches-at", each, may_be_zero=True) for each in branches_at or []]
    inputs = Inputs(names, growth)
    inputs.note_unheeded()

    def row_of(neuron: "nlsys.Neuron") -> tables.Row:
        row = neuron.stats()
        if distances:
            counts = neuron.branches_at(distances).tolist()
            row["branches_at"] = dict(zip(map(number_text, distances), counts, strict=True))
        return row

    # One damaged file should not cost the statistics of the thousand beside it.
    failures: list[FileError] = []
    rows = list(inputs.each(row_of, failures.append))
    for text in sorted(map(str, failures)):
        complain(text)
    if rows:
        write = {"table": tables.as_table, "csv": tables.as_csv, "json": tables.as_json}[format]
        sys.stdout.write(write(rows))
    if format == "table" and len(rows) > tables.MOST_COLUMNS:
        note("--format csv or json gives every statistic, in full")
    if failures:
        if rows:
            complain(f"left out {counted(len(failures), 'file')} that could not be read")
        raise typer.Exit(1)
