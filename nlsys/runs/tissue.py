"""The run of a tissue, whose cells grow in one space and one time, and the placing of its somata.

Cell i draws the random numbers of neuron i of the seed. Placing has a stream of its own.
"""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from nlsys.environment.cell_frame import CellFrame
from nlsys.environment.fields.diffusion import work_of_replenishing
from nlsys.environment.placement import Placer, overlaps
from nlsys.environment.regions.packing import pack_region
from nlsys.language.declared import Placement, Region, Resource, Shape
from nlsys.neuron.cell import Cell
from nlsys.neuron.soma import Soma
from nlsys.runs.parallel.threads import checkpoint
from nlsys.runs.run import ORDERING, PLACING, Run, naming
from nlsys.runs.snapshots import Every, moments
from nlsys.runtime.driver.neuron import Member
from nlsys.runtime.driver.seeds import generator
from nlsys.runtime.driver.simulation import Grown, Simulation
from nlsys.support.arrays import Floats
from nlsys.support.errors import GrowthError, NlsysWarning
from nlsys.support.limits import Schedule
from nlsys.support.text import counted

# To find its soma, a cell is grown alone for each of these numbers of steps in turn.
_TRIAL_STEPS = 0, 1, 2, 4, 8
# If this many cells of a type have somata of one size, the rest are taken to have it too.
_TRIALS = 32
# Where no region is given, each cell has a cube of this side, in µm and in radii of its soma.
_SPACING, _SPACING_IN_RADII = 40.0, 5.0


@dataclass(frozen=True, eq=False)
class TissueRun:
    """Both lists have an item for each cell. The cells of one type share one `Run`."""

    runs: list[Run]
    frames: list[CellFrame]

    @property
    def schedule(self) -> Schedule:
        """The shortest step, and the latest stop."""
        schedules = [run.schedule for run in dict.fromkeys(self.runs)]
        return replace(max(schedules, key=lambda each: each.stop), dt=min(s.dt for s in schedules))

    def grow(self) -> list[Cell]:
        return _checked_for_overlaps(self.finish())

    def develop(self, period: float) -> Iterator[tuple[float, list[Cell]]]:
        """Yield the cells at regular times, as `Run.develop` does for one."""
        last = stop = self.schedule.stop
        if stop == math.inf:
            last = max(cell.time for cell in self.isolated.finish())
        simulation = self.start()
        for time in moments(period, self.schedule.dt, stop, last):
            with naming(self.runs[0].seed, lambda: simulation.culprit):
                grown = simulation.snapshot(time)
            cells = self._stamped(grown)
            yield time, _checked_for_overlaps(cells) if time == stop else list(cells)

    def cells(self, every: Every | None) -> Iterator[Cell]:
        """Yield the finished cells, or all snapshots, each with its moment in its name."""
        if every is None:
            yield from self.grow()
            return
        schedule = self.schedule
        for time, cells in self.develop(every.period(schedule)):
            for cell in cells:
                cell.name += f"-{every.label(time, schedule)}"
                yield cell

    @property
    def isolated(self) -> "TissueRun":
        """The same tissue with a copy of the user's environment, which it leaves as it is."""
        return replace(self, runs=[self.runs[0].isolated, *self.runs[1:]])

    def finish(self) -> Iterator[Cell]:
        simulation = self.start()
        with naming(self.runs[0].seed, lambda: simulation.culprit):
            return self._stamped(simulation.finish(self.schedule.stop))

    def start(self) -> Simulation:
        first = self.runs[0]
        members = [
            Member(run.program, run.seed, run.schedule, index, frame)
            for index, (run, frame) in enumerate(zip(self.runs, self.frames, strict=True))
        ]
        order = generator(first.seed, *ORDERING)
        return Simulation(members, first.limits, checkpoint, order, first.dispatcher())

    def _stamped(self, cells: Iterator[Grown]) -> Iterator[Cell]:
        return (self.runs[index].stamped(grown, index) for index, grown in enumerate(cells))


def _bounding_radius(soma: Soma) -> float:
    """Return the radius of a sphere about the origin that holds a soma."""
    if soma.contours:
        return float(np.linalg.norm(np.concatenate(soma.contours), axis=1).max())
    own = math.hypot(soma.size[0], soma.size[1] / 2) if soma.shape == "cone" else max(soma.size)
    return own + float(np.linalg.norm(soma.center))


def _soma_radius(run: Run, index: int) -> float:
    """Grow a cell alone until it has a soma. It draws the same one in the tissue."""
    packed = run.program.packed
    update_work = sum(work_of_replenishing(packed[x], x) for x in packed if isinstance(x, Resource))
    # A run also has a round at its start, and one at its end.
    work = 1 + math.ceil(update_work * (_TRIAL_STEPS[-1] + 2) / 1e6)
    limits, dt = replace(run.limits, work=work), run.schedule.dt
    for steps in _TRIAL_STEPS:
        schedule = Schedule(dt, min(steps * dt, run.schedule.stop), False)
        try:
            cell = replace(run, schedule=schedule, limits=limits, environment=None).grow(index)
            if somata := cell.morphology.somata:
                return max(map(_bounding_radius, somata))
        except GrowthError:
            # If the fault is real, the run itself will report it.
            break
    return 0.0


def soma_radii(runs: list[Run]) -> Floats:
    radii = np.zeros(len(runs))
    for run in dict.fromkeys(runs):
        members = [index for index, each in enumerate(runs) if each is run]
        found = [_soma_radius(run, index) for index in members[:_TRIALS]]
        rest, is_fixed = members[_TRIALS:], len(set(found)) == 1
        radii[members] = found + [found[0] if is_fixed else _soma_radius(run, i) for i in rest]
    return radii


def placed(runs: list[Run], placements: dict[Run, Placement | None], said: set[str]) -> Floats:
    """Return a place for each cell. A type that names no region takes the first that is named.

    `said` keeps the warnings so far, since a sweep or a calibration places many tissues.
    """
    radii, origins = soma_radii(runs), np.empty((len(runs), 3))
    named = [(run, each) for run, each in placements.items() if each]
    groups: dict[Placement, tuple[Floats, list[int]]] = {}
    if not named:
        half = math.ceil(max(_SPACING, _SPACING_IN_RADII * radii.max()) * len(runs) ** (1 / 3) / 2)
        cube = Shape("box", (-half,) * 3 + (half,) * 3)
        region = Region("cube", runs[0].program.heads[0], (cube,))
        groups[Placement(region, 0.0)] = pack_region(region), list(range(len(runs)))
        note = f"no region is given, so the somata are spread in a cube of {2 * half:,} µm"
        if note not in said:
            said.add(note)
            advice = "choose one with --region, or 'place in'"
            warnings.warn(f"{note}; {advice}", NlsysWarning, stacklevel=2)
    for index, run in enumerate(runs) if named else ():
        home, placement = (run, own) if (own := placements[run]) else named[0]
        groups.setdefault(placement, (home.program.packed[placement.region], []))[1].append(index)
    placer = Placer(generator(runs[0].seed, *PLACING))
    for (region, apart), (packed, members) in groups.items():
        origins[members] = placer.place(region.name, packed, radii[members], apart)
    return origins


def _checked_for_overlaps(grown: Iterator[Cell]) -> list[Cell]:
    cells = list(grown)
    _warn_of_overlaps([(at, s) for at, cell in enumerate(cells) for s in cell.morphology.somata])
    return cells


def _warn_of_overlaps(somata: list[tuple[int, Soma]]) -> None:
    """Placing keeps somata apart, but given positions or late growth can make them overlap."""
    if len(somata) < 2:
        return
    cells = np.array([index for index, _ in somata])
    centers, radii = (
        np.array([s.center for _, s in somata]),
        np.array([s.radius for _, s in somata]),
    )
    pairs = cells[overlaps(centers, radii)]
    if len(pairs := pairs[pairs[:, 0] != pairs[:, 1]]):
        first, second = min(sorted(pair) for pair in pairs.tolist())
        warnings.warn(
            f"somata overlap in {counted(len(pairs), 'pair')} of cells, such as {first} and "
            f"{second}; move their positions apart, or write 'place in ... apart distance'",
            NlsysWarning,
            stacklevel=2,
        )
