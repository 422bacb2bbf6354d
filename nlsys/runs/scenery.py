"""Finds the boundaries and fields of a grammar, as they were when its cells were drawn."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nlsys.environment.fields import grids
from nlsys.language.check.checker import check
from nlsys.language.checked import RESOURCE, needs_of_rule
from nlsys.language.declared import Grid, Region, Resource
from nlsys.language.diagnostics import Report
from nlsys.language.syntax import tree
from nlsys.language.syntax.files import parse_grammar
from nlsys.neuron.provenance import Provenance
from nlsys.neuron.string import arrays_of
from nlsys.render.geometry.boundaries import boundary_of, corners_of
from nlsys.render.geometry.cell import box_of
from nlsys.render.options import warn
from nlsys.render.scene import SceneCell
from nlsys.render.scenery import Field, Scenery
from nlsys.runs.grammar import LoadedGrammar, Variant
from nlsys.runs.run import Run
from nlsys.runs.settings import Settings
from nlsys.runs.tissue import TissueRun
from nlsys.runs.tissue_plan import TissuePlan
from nlsys.support.arrays import Floats
from nlsys.support.errors import GrowthError, SettingError
from nlsys.support.version import __version__

# The points at which a formula is sampled, and the most that are kept of a grid.
_SAMPLES, _MOST_NODES = 30_000, 1 << 18
# It writes a field's value at each point of a grid, at each step from a time on.
_PROBE = """
terminal Probed
axiom Probing
Probing -> ProbingX(0) | time >= {time!r}
ProbingX(i) => ProbingY(i, 0) ProbingX(i + 1) | i < {shape[0]}
    =>
ProbingY(i, j) => ProbingZ(i, j, 0) ProbingY(i, j + 1) | j < {shape[1]}
    =>
ProbingZ(i, j, k) => Probed({name}(vec({x}, {y}, {z}))) ProbingZ(i, j, k + 1) | k < {shape[2]}
    =>
"""


class SceneryRuns(NamedTuple):
    """The runs whose scenery is shown, each with its grammar, and their tissue if they make one."""

    runs: dict[Run, LoadedGrammar]
    tissue: TissueRun | None = None

    @classmethod
    def behind(
        cls, source: LoadedGrammar | TissuePlan, stamps: Sequence[Provenance]
    ) -> "SceneryRuns":
        """Return the runs that grew some cells, or else those of the default params."""
        models = source.grammars if isinstance(source, TissuePlan) else [source]
        own = {s.grammar: s for s in stamps if s.grammar in (model.name for model in models)}
        settings = Settings(seed=next((stamp.seed for stamp in own.values()), 0))
        runs = {}
        for model in models:
            given = own[model.name].params.items() if model.name in own else ()
            variant = model.variant({key: value for key, value in given if key in model.params})
            runs[_timed(variant.run(settings), stamps)] = model
        has_stock = any(isinstance(each, Resource) for run in runs for each in run.program.packed)
        if not (isinstance(source, TissuePlan) and has_stock) or any(s.environment for s in stamps):
            return cls(runs)
        params = {f"{runs[run].name}.{k}": value for run in runs for k, value in run.params.items()}
        tissue = source.run(settings.with_params(params))
        timed = {run: _timed(run, stamps) for run in set(tissue.runs)}
        return cls(runs, replace(tissue, runs=[timed[run] for run in tissue.runs]))

    def scenery(
        self, cells: Sequence[SceneCell], stamps: Sequence[Provenance | None]
    ) -> list[Scenery]:
        """Return each region and field once, and one that changes for each snapshot."""
        ends = [stamp.time if stamp else 0.0 for stamp in stamps]
        times = [cell.time or end for cell, end in zip(cells, ends, strict=True)]
        is_one_time = all(cell.time is None for cell in cells)
        moments = [max(times)] if is_one_time else sorted(set(times))
        declared = {each.name: (each, run) for run in self.runs for each in run.program.packed}
        # The region of `place in` has its own text for a name, and is no wall.
        regions = [r for r, _ in declared.values() if isinstance(r, Region) and _is_name(r.name)]
        inner = _box(cells)
        box = box_of([inner, *(corners_of(region, inner) for region in regions)])
        margin = 0.08 * np.ptp(box, axis=0).max() * np.array([[-1], [1]])
        is_flat = np.ptp(box, axis=0) < 1e-6 * margin[1]
        walls = (boundary_of(each, box + margin * np.where(is_flat, 0.25, 1)) for each in regions)
        found: list[Scenery] = [each for each in walls if each]
        stocks = {}
        for name, (each, run) in declared.items():
            if isinstance(each, Grid):
                found.append(_unpacked(name, run.program.packed[each]))
            elif isinstance(each, Resource):
                stocks[name] = run.program.packed[each]
        if stocks:
            found += _resources(self, stocks, cells, stamps, times)
        formulas = {
            node.name.text: (run, model)
            for run, model in self.runs.items()
            for file in model.file.with_uses
            for node in file.statements
            if isinstance(node, tree.Declared) and node.word == "field"
            if node.name.text not in declared
        }
        for name, (run, model) in formulas.items():
            found += _formula(name, run, model, box + margin * ~is_flat, moments)
        if not (regions or formulas or stocks or found):
            names = " or ".join(run.grammar for run in self.runs)
            warn(f"there is no scenery to show, as {names} declares no region or field")
        return found


def _timed(run: Run, stamps: Sequence[Provenance]) -> Run:
    """Give a run the step and the end that its cells had."""
    own = [stamp for stamp in stamps if stamp.grammar == run.grammar]
    if not own:
        return run
    last = max(own, key=lambda stamp: stamp.time)
    return replace(run, schedule=replace(run.schedule, dt=last.dt, stop=last.time))


def _is_name(text: str) -> bool:
    return text.rstrip("'").isidentifier()


def _box(cells: Sequence[SceneCell]) -> Floats:
    groups = []
    for cell in cells:
        groups += [
            box_of([cell.morphology.points]),
            *(s.center[None] for s in cell.morphology.somata),
        ]
    box = box_of(groups)
    box = box if len(box) else np.zeros((2, 3))
    return box if np.ptp(box, axis=0).any() else box + np.array([[-50], [50]])


def _unpacked(
    name: str, packed: Floats, time: float | None = None, cell: int | None = None
) -> Field:
    shape = packed[grids.SHAPE : grids.ORIGIN].astype(int)
    values = packed[grids.VALUES :][: shape.prod()].reshape(shape)
    step = 1
    while values[::step, ::step, ::step].size > _MOST_NODES:
        step += 1
    origin, spacing = packed[grids.ORIGIN : grids.MARGIN].reshape(2, 3)
    return Field(name, origin, step * spacing, values[::step, ::step, ::step], time, cell)


def _resources(
    source: SceneryRuns,
    stocks: dict[str, Floats],
    cells: Sequence[SceneCell],
    stamps: Sequence[Provenance | None],
    times: list[float],
) -> Iterator[Field]:
    """Grow the cells again, to see what they left. Cells that grew alone each had their own."""
    runs = source.tissue.runs if source.tissue else list(source.runs)
    growers = [next((run for run in runs if _grew(run, stamp)), None) for stamp in stamps]
    if None in growers:
        warn(
            f"left out {', '.join(map(repr, stocks))}: what remains of a resource is found by "
            "growing the cells again, which needs the grammar or Tissue that grew them, unchanged"
        )
        return
    stories: dict[int | None, tuple[Run, int, set[float]]] = {}
    for cell, run, stamp, time in zip(cells, growers, stamps, times, strict=True):
        assert run and stamp
        time = max(times) if source.tissue and cell.time is None else time
        story = replace(run, seed=stamp.seed, is_shared=True), stamp.index, set[float]()
        stories.setdefault(None if source.tissue else cell.number, story)[2].add(time)
    for number, (run, index, moments) in stories.items():
        if not (source.tissue or run.program.has_world):
            # No rule asks for it, so it stays as it was declared.
            yield from (_unpacked(name, stock, None, number) for name, stock in stocks.items())
            continue
        simulation = source.tissue.isolated.start() if source.tissue else run.start(index)
        for time in sorted(moments):
            for name, stock in simulation.stocks_at(time).items():
                yield _unpacked(name, stock, time, number)


def _grew(run: Run, stamp: Provenance | None) -> bool:
    if stamp is None or (stamp.environment and run.environment is None):
        return False
    grown = stamp.digest, stamp.params, stamp.tissue, stamp.version
    return grown == (run.digest, run.params, run.tissue, __version__)


def _formula(
    name: str, run: Run, model: LoadedGrammar, box: Floats, times: list[float]
) -> list[Field]:
    """Sample a formula by running the engine, on a small grammar that uses the model."""
    size = box[1] - box[0]
    step = (size[size > 0].prod() / _SAMPLES) ** (1 / (size > 0).sum())
    shape = np.clip(np.round(size / step), 1, 128).astype(int)
    spacing = np.where(size > 0, size / shape, step)
    # A little off the middle of each voxel, so as to miss a pole at round coordinates.
    origin = box[0] + 0.5001 * size / shape
    x, y, z = (f"{a} + {b} * {i}" for a, b, i in zip(origin, spacing, "ijk", strict=True))
    fields, dt = [], run.schedule.dt
    for time in times:
        steps = round(time / dt)
        text = _PROBE.format(name=name, shape=shape, x=x, y=y, z=z, time=(steps - 0.5) * dt)
        file = parse_grammar(text, f"the field '{name}'", report := Report())
        file.uses = model.file.with_uses
        grammar = check(file, run.params, report)
        needs = next(needs_of_rule(r) for f, r in grammar.rules.items() if f.name == "ProbingZ")
        if RESOURCE in needs:
            warn(f"left out the field '{name}', which is a formula of a resource")
            return []
        settings = Settings(seed=0, steps=steps + 1, time=(steps + 1) * dt, dt=dt)
        try:
            string = Variant(name, "", grammar).run(settings).grow(0).string
        except (GrowthError, SettingError) as error:
            cause = str(error).splitlines()[0]
            warn(f"left out the field '{name}', which has no value somewhere in view: {cause}")
            return []
        values = arrays_of(string).values.reshape(shape)
        if not needs & {"time", "phase"}:
            return [Field(name, origin, spacing, values)]
        fields.append(Field(name, origin, spacing, values, time))
    return fields
