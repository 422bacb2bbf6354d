"""`nlsys series`."""

import math
import sys
from collections.abc import Iterator
from functools import partial
from typing import Annotated, Any

import typer

from nlsys.cli import tables
from nlsys.cli.inputs import Inputs
from nlsys.cli.messages import printable, with_progress
from nlsys.cli.options import Growth, option
from nlsys.cli.tables import Layout
from nlsys.support.errors import SettingError
from nlsys.support.paths import PICTURE_SUFFIXES, as_path
from nlsys.support.text import counted

_COUNT, _TIMES = 100, 20


def series(
    growth: Growth,
    model: Annotated[
        str, typer.Argument(metavar="MODEL", help="A grammar, by path or shipped name.")
    ],
    out: Annotated[
        str | None, option("-o", "--output", metavar="PLOT", help="Also plot it, as .png or .svg.")
    ] = None,
    format: Annotated[Layout, typer.Option("--format", help="How to print it.")] = Layout.table,
) -> None:
    """Print a population's mean length and counts of paths against time."""
    plot = None if out is None else as_path(out)
    if plot and plot.suffix.lower() not in PICTURE_SUFFIXES:
        raise SettingError(
            f"{plot}: a plot ends in .png or .svg; the table goes to standard output"
        )
    if growth.together:
        raise SettingError(
            "a series averages cells that grew apart; for a tissue, use 'nlsys stats --every'"
        )
    (run,) = Inputs([model], growth, grammars_only=True).runs
    schedule, first, count = run.schedule, growth.index or 0, growth.count or _COUNT
    if schedule.stop == math.inf:
        raise SettingError("a series needs an end that all neurons share; give --time or --steps")
    every = max(round(schedule.stop / schedule.dt / _TIMES), 1) * schedule.dt
    if growth.snapshots:
        every = growth.snapshots.within(schedule).time(schedule)

    from nlsys.analysis.series import mean_course
    from nlsys.runs.spread import spread, workers_of

    with workers_of(growth.jobs, growth.scheduler) as workers:
        courses = spread(partial(_courses, every), [(run, range(first, first + count))], workers)
        rows = mean_course(with_progress((course for *_, course in courses), count))
    if plot:
        from nlsys.api.plotting import save_series

        title = f"{run.grammar}: {counted(count, 'neuron')} of seed {run.seed}"
        save_series(rows, printable(title), plot, run.seed)
    stamped = [row | {"neurons": count, "seed": run.seed} for row in rows]
    if format == "table":
        sys.stdout.writelines(tables.lines(list(rows[0]), rows))
    elif format == "csv":
        sys.stdout.writelines(tables.csv_lines(list(stamped[0]), stamped))
    else:
        sys.stdout.writelines(tables.json_pieces(stamped))


def _courses(every: float, run: Any, indices: range) -> Iterator[tuple[int, Any]]:
    import numpy as np

    from nlsys.analysis.series import course_values
    from nlsys.api.model import developed

    for index in indices:
        stages = developed(run, index, every)
        yield 1, np.array([[time, *course_values(cell.morphology)] for time, cell in stages])
