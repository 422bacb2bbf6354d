"""One grammar with all its settings and a seed, from which any of its neurons can be grown."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from nlsys.environment.messages import MessageDispatcher, own_environment
from nlsys.neuron.batch import MODULES, SMALL, Batch, joined
from nlsys.neuron.cell import Cell
from nlsys.neuron.provenance import Provenance, Setting
from nlsys.runs.parallel.threads import checkpoint, warn
from nlsys.runs.snapshots import Every, moments
from nlsys.runtime.driver.neuron import Member
from nlsys.runtime.driver.program import Program
from nlsys.runtime.driver.seeds import generator
from nlsys.runtime.driver.simulation import Grown, Simulation
from nlsys.support.errors import GrowthError
from nlsys.support.limits import Limits, Schedule

# Further streams of a seed. With three words or more, their keys are those of no neuron.
PLACING, ORDERING, REPLYING, SWEEPING, REPLICATING = ((0, 0, key) for key in range(1, 6))


@contextmanager
def naming(seed: int, index: Callable[[], int | None]) -> Iterator[None]:
    try:
        yield
    except GrowthError as error:
        where = "the tissue" if index() is None else f"neuron {index()}"
        raise type(error)(f"{error}\nnote: in {where} of seed {seed}") from error.__cause__


@dataclass(frozen=True, eq=False)
class Run:
    grammar: str
    digest: str
    params: dict[str, Setting]
    program: Program
    schedule: Schedule
    limits: Limits
    seed: int
    environment: object = None
    """A class or an instance that answers messages."""
    is_shared: bool = False
    """Whether each neuron takes a copy of that instance."""
    tissue: str | None = None
    """For provenance: the cells that it grows among."""

    @property
    def isolated(self) -> "Run":
        """The same run with a copy of the user's environment for each neuron."""
        return replace(self, is_shared=True)

    def grow(self, index: int) -> Cell:
        with naming(self.seed, lambda: index):
            return self.stamped(next(self.start(index).finish(self.schedule.stop)), index)

    def batches(self, indices: range) -> Iterator[Batch]:
        """Yield some neurons in order, small ones together. Those before an error come first."""
        pieces, modules = list[Batch](), 0
        try:
            for piece in self._pieces(indices):
                size = int(piece.sizes[-1, 0])
                # An environment's code should run no earlier than its neuron is asked for.
                is_alone = size > SMALL * len(piece) or self.environment is not None
                if is_alone and pieces:
                    yield joined(pieces)
                    pieces, modules = [], 0
                pieces.append(piece)
                # Even an empty string has its row in every table.
                modules += size + 32 * len(piece)
                if is_alone or modules > MODULES // 2:
                    yield joined(pieces)
                    pieces, modules = [], 0
        except GrowthError:
            yield from [joined(pieces)] if pieces else []
            raise
        yield from [joined(pieces)] if pieces else []

    def _pieces(self, indices: range) -> Iterator[Batch]:
        program = self.program
        needs_python = program.has_world or program.fills_queries or program.is_interpreted
        if needs_python or self.environment is not None or not indices:
            yield from map(self._batch_of, map(self.grow, indices))
            return
        with naming(self.seed, lambda: indices[0]):
            simulation = self.start(indices[0])
        with naming(self.seed, lambda: simulation.culprit):
            for grown in simulation.grow_each(indices):
                if isinstance(grown, Grown):
                    piece = self._batch_of(self.stamped(grown, indices[0]))
                else:
                    shared = self._provenance(indices[0], 0, 0.0), indices[0], program.forms
                    piece = Batch(*shared, program.labels, *grown.arrays, angle=program.angle)
                indices = indices[len(piece) :]
                yield piece

    def _batch_of(self, cell: Cell) -> Batch:
        assert cell.provenance
        return Batch.of(cell.string, self.program.labels, cell.provenance)

    def develop(self, index: int, period: float) -> Iterator[tuple[float, Cell]]:
        """Yield a neuron at regular times. Without a stop, the last is the first when adult."""
        stop = self.schedule.stop
        # Whether an event will ever fire again can only be told by going on.
        last = stop if stop < math.inf else self.isolated.grow(index).time
        with naming(self.seed, lambda: index):
            simulation = self.start(index)
        for time in moments(period, self.schedule.dt, stop, last):
            with naming(self.seed, lambda: index):
                grown = next(simulation.snapshot(time))
            yield time, self.stamped(grown, index)

    def snapshots(self, index: int, every: Every) -> Iterator[Cell]:
        """Yield what `develop` does, each with its moment in its name."""
        for time, cell in self.develop(index, every.period(self.schedule)):
            cell.name += f"-{every.label(time, self.schedule)}"
            yield cell

    def dispatcher(self, *key: int) -> MessageDispatcher | None:
        if self.environment is None:
            return None
        environment = own_environment(self.environment, self.is_shared)
        return MessageDispatcher(environment, generator(self.seed, *REPLYING, *key))

    def stamped(self, grown: Grown, index: int) -> Cell:
        if grown.warning:
            warn(grown.warning)
        return Cell.grown(grown.string, self._provenance(index, grown.steps, grown.time))

    def _provenance(self, index: int, steps: int, time: float) -> Provenance:
        origin, clock = (
            (self.grammar, self.digest, self.seed, index),
            (steps, time, self.schedule.dt),
        )
        return Provenance(
            *origin,
            *clock,
            dict(self.params),
            tissue=self.tissue,
            environment=self.environment_name,
        )

    @property
    def environment_name(self) -> str | None:
        kind = self.environment if isinstance(self.environment, type) else type(self.environment)
        return None if self.environment is None else kind.__name__

    def start(self, index: int) -> Simulation:
        """Return a neuron that has yet to grow."""
        member = Member(self.program, self.seed, self.schedule, index)
        return Simulation([member], self.limits, checkpoint, None, self.dispatcher(index))
