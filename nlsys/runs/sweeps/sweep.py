"""Grows and measures a population at each point of a sweep, into one tidy table.

Every point uses the same seed (common random numbers). Its cells are summarised apart for each
time of a snapshot and each type of a tissue. A point at which any cell fails has no values at all.
"""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from weakref import WeakSet

import numpy as np

from nlsys.analysis.features import catalogue
from nlsys.analysis.features.evaluation import plain_columns, records_of
from nlsys.analysis.statistics.population import Population
from nlsys.analysis.tasks import PopulationRows
from nlsys.language.check.params import value_text
from nlsys.language.declared import files_of
from nlsys.runs.cell_sources import CellSource, checked_source, params_by_grammar
from nlsys.runs.parallel.chunks import Progress, spread, unwatched, workers_of
from nlsys.runs.parallel.jobs import Each
from nlsys.runs.run import SWEEPING, Run
from nlsys.runs.settings import POPULATION, Settings
from nlsys.runs.snapshots import Every, moments
from nlsys.runs.sweeps import design
from nlsys.runs.tissue import TissueRun
from nlsys.runs.tissue_plan import TissuePlan
from nlsys.runtime.driver.seeds import generator
from nlsys.support.errors import GrammarError, GrowthError, SettingError
from nlsys.support.files import guard
from nlsys.support.files.paths import PathLike
from nlsys.support.limits import whole_number

Row = dict[str, Any]

_PLOTTED = (
    "total_length", "tips", "max_order", "max_path_distance", "mean_section_length",
    "mean_asymmetry",
)  # fmt: skip
_MOST_PLOTTED = 12
_COLUMNS = ("point", "feature", "cells", "mean", "low", "high", "sd", "median", "index", "seed")


class _Failure(NamedTuple):
    message: str
    neuron: int | None = None


@dataclass(frozen=True, eq=False)
class _Point:
    number: int
    run: Run | TissueRun | _Failure
    times: Sequence[float | None] = (None,)


def _measured(
    numbers: PopulationRows, every: Every | None, point: _Point, indices: range
) -> Iterator[tuple[int, Any]]:
    """Yield arrays of shape (times, cells, numbers), then any failure. A tissue is one index."""
    run, done = point.run, 0
    try:
        if isinstance(run, _Failure):
            yield len(indices), run
        elif isinstance(run, TissueRun):
            stages = run.develop(every.period(run.schedule)) if every else [(0, run.grow())]
            yield 1, np.array([np.vstack(list(map(numbers, cells))) for _, cells in stages])
        elif every:
            for index in indices:
                snapshots = run.develop(index, every.period(run.schedule))
                yield 1, np.array([numbers(cell) for _, cell in snapshots])
                done += 1
        else:
            for count, rows in Each(numbers)(run, indices):
                yield count, rows[None]
                done += count
    except GrowthError as error:
        neuron = indices[done] if isinstance(run, Run) else None
        yield len(indices) - done, _Failure(str(error), neuron)


class Sweep:
    """Making one checks the request. Nothing grows until `rows` is read."""

    def __init__(
        self,
        source: CellSource,
        settings: Settings,
        vary: Mapping[str, Any],
        latin: int | None,
        features: catalogue.Names,
        per: str,
        kinds: Sequence[int] | None,
        plot: PathLike | None,
    ) -> None:
        self._source = source = checked_source(source, settings, "sweep")
        if per not in ("population", "cell"):
            raise SettingError(f"a sweep has rows per 'population' or 'cell', not {per!r:.60}")
        self._per, self._kinds = per, kinds
        self._tissue = source if isinstance(source, TissuePlan) else None
        self._indices = range(1) if self._tissue else settings.indices(POPULATION)
        self._plot: Path | None = None
        if plot is not None:
            from nlsys.render.plots.plotting import plot_path

            self._plot = plot_path(plot)
            for model in params_by_grammar(source, {}):
                read = [file.path for each in model.default.packed for file in files_of(each)]
                read += [file.path for file in model.file.with_uses if file.path]
                guard.check_apart(self._plot, read)
        self._settings = settings = settings.ready()
        assert settings.seed is not None
        self.seed = settings.seed
        chosen = catalogue.comparable(features)
        self._features = chosen if features else catalogue.without_those_on_request(chosen)
        shown = catalogue.chosen("cell", _PLOTTED) if features is None else chosen
        self._plotted = shown[:_MOST_PLOTTED]
        self._axes = design.axes_of(source, vary, settings.params or {})
        if latin is None:
            self._points = design.grid(self._axes)
        else:
            latin = whole_number("the number of points", latin, 1, design.MAX_POINTS)
            self._points = design.hypercube(self._axes, latin, generator(self.seed, *SWEEPING))
        self._is_grid = latin is None
        self._strata = ["time"] * bool(settings.every) + ["type"] * bool(self._tissue)
        taken = {*_COLUMNS, *self._strata, "failure", *catalogue.FEATURES["cell"]}
        self._keys = [f"param.{a.name}" if a.name in taken else a.name for a in self._axes]
        self.failures: list[str] = []
        """A message for each point that has no values."""
        # For the plot: each population's point, time and type, and its means with their intervals.
        self._means: dict[tuple[int, float | None, str], np.ndarray] = {}
        self._has_gaps = False

    @property
    def types(self) -> dict[str, type]:
        """The types of the columns that are not features."""
        kinds = (str if axis.value_type is tuple else axis.value_type for axis in self._axes)
        usual = {"point": int, "time": float, "type": str, "index": int, "failure": str}
        return usual | dict(zip(self._keys, kinds, strict=True))

    def rows(self, progress: Progress = unwatched) -> Iterator[Row]:
        numbers = PopulationRows([feature.name for feature in self._features], self._kinds)
        job, given_up = partial(_measured, numbers, self._settings.every), WeakSet[_Point]()
        spans = ((self._point(number), self._indices) for number in range(len(self._points)))

        def counted(results: Iterator[tuple[_Point, int, Any]]) -> Iterator[tuple[int, Any]]:
            for point, group in itertools.groupby(results, lambda each: each[0]):
                left = len(self._indices)
                for _, count, result in group:
                    if isinstance(result, _Failure):
                        given_up.add(point)
                        count = left
                    left -= count
                    yield count, (point, result)

        with workers_of(self._settings.jobs, self._settings.client) as workers:
            results = counted(spread(job, spans, workers, given_up))
            watched = progress(results, len(self._points) * len(self._indices))
            for point, group in itertools.groupby(watched, lambda each: each[0]):
                yield from self._rows(point, [result for _, result in group])

    def _point(self, number: int) -> _Point:
        own = {axis.name: x for axis, x in zip(self._axes, self._points[number], strict=True)}
        try:
            run = self._source.run(self._settings.with_params(own)).isolated
        except (GrammarError, SettingError) as error:
            return _Point(number, _Failure(str(error)))
        if (every := self._settings.every) is None:
            return _Point(number, run)
        if (stop := run.schedule.stop) == math.inf:
            raise SettingError(
                "snapshots need an end that all neurons share; give --time or --steps"
            )
        times = moments(every.period(run.schedule), run.schedule.dt, stop, stop)
        return _Point(number, run, [float(f"{time:.15g}") for time in times])

    def _recorded(self, number: int, failure: _Failure) -> str:
        """Keep a failure's whole message, and return one line of it for the table."""
        pairs = zip(self._axes, self._points[number], strict=True)
        where = ", ".join(f"{axis.name}={value_text(value)}" for axis, value in pairs)
        self.failures.append(f"point {number} ({where}) has no values:\n{failure.message}")
        cause = failure.message.partition("\n")[0].rpartition(" error: ")[2]
        return cause if failure.neuron is None else f"neuron {failure.neuron}: {cause}"

    def _rows(self, point: _Point, tables: list[Any]) -> Iterator[Row]:
        number, failure = point.number, None
        if isinstance(tables[-1], _Failure):
            # The neurons before a runaway are the smaller ones, so their values would mislead.
            tables, failure = [], self._recorded(number, tables[-1])
        values = (
            value_text(x) if isinstance(x, tuple) else float(x) if type(x) is int else x
            for x in self._points[number]
        )
        place = {"point": number, **dict(zip(self._keys, values, strict=True))}
        end = {"seed": self.seed, "failure": failure}
        members = self._tissue.members if self._tissue else {"": self._indices}
        for (at, time), name in itertools.product(enumerate(point.times), members):
            own = members[name] if self._tissue else ...
            population = Population.of(self._features, (table[at, own] for table in tables))
            summary = population.description()
            if self._tissue:
                # Cells of one tissue are not independent, so their spread gives no standard error.
                summary = {key: row | {"low": None, "high": None} for key, row in summary.items()}
            shown = [summary[feature.name] for feature in self._plotted]
            means = [[row["mean"], row["low"], row["high"]] for row in shown]
            self._means[number, time, name] = np.array(means, float)
            self._has_gaps |= any(row["cells"] < len(population) for row in shown)
            start = place | {key: time if key == "time" else name for key in self._strata}
            if self._per == "population":
                yield from (start | {"feature": key} | row | end for key, row in summary.items())
                continue
            blank = dict.fromkeys(feature.name for feature in self._features)
            cells = records_of(plain_columns(population.values, self._features))
            pairs = zip(members[name], itertools.repeat(blank) if failure else cells, strict=False)
            yield from (start | {"index": index} | row | end for index, row in pairs)

    def draw(self) -> None:
        """Write the plot, if one was asked for, once all rows have been taken."""
        if self._plot is None:
            return
        from nlsys.render.plots.plotting import save_plot
        from nlsys.render.plots.sweeps import Means, Varied, sweep_panels

        points, times, types = zip(*self._means, strict=True)
        columns = ([self._points[row][at] for row in points] for at in range(len(self._axes)))
        varied = [
            Varied(axis.name, values, list(map(value_text, values)), axis.is_log)
            for axis, values in zip(self._axes, columns, strict=True)
        ]
        if isinstance(source := self._source, TissuePlan):
            title = f"{source.counts_text}: means in one tissue, which gives no intervals"
        else:
            title = f"{source.name}: means of {len(self._indices):,} cells, with 95% intervals"
        if self._has_gaps:
            title += "; of fewer where a feature is undefined in some"
        if self.failures:
            title += f"; {len(self.failures):,} of {len(self._points):,} points failed"
        means = Means(np.array([*self._means.values()]), np.array(times, float), np.array(types))
        paint = partial(sweep_panels, varied, self._plotted, means, self._is_grid, title)
        save_plot(paint, self._plot, self.seed)
