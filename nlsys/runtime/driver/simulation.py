"""The one driver: it grows a neuron, a batch of neurons one after another, or a tissue.

The cells of a tissue share one space and one time, which goes in rounds of one step. In a round
each cell runs in turn, in an order that is drawn anew, and sees the others as they were before it.
Only `is_free` sees what was laid since, and so the first to claim a spot gets it. A neuron that is
alone needs no rounds, unless it lives on a resource. All runs on one thread.

Compiled code runs without the GIL, and returns after a budget of work. That is where Python sees
Ctrl-C and adds up the work of all cells.
"""

import copy
import ctypes
import heapq
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nlsys.environment.cable import spatial_hash
from nlsys.environment.messages import MessageDispatcher
from nlsys.environment.world import World
from nlsys.native.records import Halt, Owner, borrow, items_of
from nlsys.neuron.batch import MODULES
from nlsys.neuron.string import String, arrays_of, with_image
from nlsys.runtime import scheduler, status, turns
from nlsys.runtime.driver import work
from nlsys.runtime.driver.faults import NO_MEMORY_LEFT, Faults
from nlsys.runtime.driver.mail import deliver
from nlsys.runtime.driver.neuron import GrowingNeuron, Member
from nlsys.runtime.driver.seeds import seeds_of
from nlsys.runtime.library import RUNTIME
from nlsys.support.arrays import Floats, Int64s
from nlsys.support.errors import GrowthError, LimitError
from nlsys.support.limits import Limits

# The work of some tens of milliseconds.
_BUDGET = 10_000_000
# Seeds are worked out for this many neurons of a batch at a time.
_AHEAD = 1024


class Grown(NamedTuple):
    string: String
    steps: int
    """Begun, whether whole or not."""
    time: float
    warning: str
    firings: tuple[float, ...] = ()
    """How often each of the program's counted arrows has applied."""


class Batched(NamedTuple):
    """Successive neurons, as the arrays of a `Batch`."""

    arrays: tuple[NDArray[Any], ...]


class Simulation:
    """`between` is called now and then, and may raise an exception to stop the run."""

    def __init__(
        self,
        members: list[Member],
        limits: Limits,
        between: Callable[[], None],
        order: np.random.Generator | None = None,
        dispatcher: MessageDispatcher | None = None,
    ) -> None:
        self._limits, self._between, self._order = limits, between, order
        self._dispatcher, self._world = dispatcher, _world_of(members)
        has_rounds = len(members) > 1 or bool(self._world.stocks)
        self._stride = min(member.schedule.dt for member in members) if has_rounds else math.inf
        self._has_end = all(member.schedule.stop < math.inf for member in members)
        self._upkeep = dict(map(work.upkeep, self._world.stocks.values()))
        self.culprit: int | None = members[0].index if len(members) == 1 else None
        """The index of the neuron that an error belongs to, if to any one."""
        self._adopt([GrowingNeuron(member, limits) for member in members])
        for place, neuron in enumerate(self._neurons):
            setting, (_, seed, _, index, _) = neuron.state.setting, neuron.member
            setting.neuron, setting.has_rounds = place, has_rounds
            setting.has_environment = dispatcher is not None
            neuron.take_spare_store()
            with self._explained(neuron):
                RUNTIME.call(
                    turns.start, neuron.state, *seeds_of(seed, range(index, index + 1))[0].tolist()
                )
        self._begin()

    def _adopt(self, neurons: list[GrowingNeuron]) -> None:
        self._neurons = neurons
        self._states = np.array([ctypes.addressof(each.state) for each in neurons], np.int64)
        for neuron in neurons:
            neuron.enter(self._world)

    def _begin(self) -> None:
        self._work = work.Work(self._limits.work, len(self._neurons), self._has_end)
        self._growing, self._rounds, self._now = np.arange(len(self._neurons)), 0, 0.0

    def finish(self, stop: float) -> Iterator[Grown]:
        """End the run, and yield the neurons, giving up the memory of each as it goes."""
        if self._stride < math.inf:
            self._run(stop)
        self._round(stop, is_final=True)
        self._world.index = None
        return map(self._result, range(len(self._neurons)))

    def snapshot(self, stop: float) -> Iterator[Grown]:
        """Return what `finish` would, but be ready to go on to a later time as if nothing was."""
        self._run(stop)
        words = self._world.words + sum(each.words for each in self._neurons)
        cost = work.SNAPSHOT * len(self._neurons) + words // work.WORDS_COPIED_AT_ONCE
        self._spend(cost, work.SNAPSHOTS)
        twin = copy.copy(self)
        twin._order = copy.deepcopy(self._order)
        twin._dispatcher = self._dispatcher and self._dispatcher.copy()
        with self._explained(self._neurons[0]):
            twin._world = self._world.copy()
            twin._adopt([each.copy() for each in self._neurons])
        try:
            return twin.finish(stop)
        finally:
            self.culprit = twin.culprit

    def stocks_at(self, stop: float) -> dict[str, Floats]:
        """Run on to a time, and return what is then left of each resource."""
        self._run(stop)
        return {name: stock.packed for name, stock in self._world.stocks.items()}

    def grow_each(self, indices: range) -> Iterator[Batched | Grown]:
        """Grow other neurons in the place of the only one, which must need no world.

        Small ones follow each other without a return to Python.
        """
        (neuron,), seeds = self._neurons, np.empty((0, 4), np.int64)
        strings: list[NDArray[Any]] = [np.empty(MODULES, x) for x in (np.uint16, float, np.int64)]
        while indices:
            self._between()
            seeds = seeds if len(seeds) else seeds_of(neuron.member.seed, indices[:_AHEAD])
            starts = np.zeros((len(seeds) + 1, 3), np.int64)
            steps, times = np.empty(len(seeds), np.int64), np.empty(len(seeds))
            batch = turns.Batch(borrow(seeds), turns.Strings(*map(borrow, strings)))
            batch.ends, batch.steps, batch.times = borrow(starts[1:]), borrow(steps), borrow(times)
            batch.budget, batch.most_each = _BUDGET, MODULES // 2
            neuron.take_spare_store()
            with self._explained(neuron):
                RUNTIME.call(turns.grow_batch, neuron.state, batch)
            if count := batch.count:
                filled = (x[:size].copy() for x, size in zip(strings, starts[count], strict=True))
                yield Batched((*filled, starts[: count + 1], steps[:count], times[:count]))
            if batch.outcome:
                self.culprit, count = indices[count], count + 1
                self._begin()
                self._work.add(neuron.state.work.done)
                if not status.SUSPENDED <= batch.outcome <= status.DONE:
                    raise self._error(neuron, batch.outcome)
                yield from self.finish(math.inf)
            indices, seeds = indices[count:], seeds[count:]
        neuron.give_up_store()

    def _result(self, place: int) -> Grown:
        neuron = self._neurons[place]
        state, program = neuron.state, neuron.program
        steps, now = RUNTIME.call(turns.steps_begun, state), state.clock.now
        with self._explained(neuron):
            string = neuron.read_out()
            if program.is_interpreted:
                state.progress.stage, state.progress.is_drawing = scheduler.DRAW, True
                self._take_turns(np.array([place]), math.inf, is_final=True)
                string = with_image(string, neuron.read_out())
        neuron.give_up_store()
        if program.fills_queries and not np.isfinite(arrays_of(string).values).all():
            raise GrowthError("a ?P is too large to be finite; look for a move without bound")
        warning = Faults(neuron, self._limits).given_up() if state.thinning.given_up else ""
        firings = tuple(items_of(state.firings, float)) if program.counted_arrows else ()
        if len(self._neurons) > 1:
            self._neurons[place] = None  # type: ignore[call-overload]
        return Grown(string, steps, now, warning, firings)

    def _run(self, stop: float) -> None:
        """Run all whole rounds up to a time."""
        if self._stride == math.inf:
            self._round(stop, is_final=False)
        while len(self._growing) and (end := self._rounds * self._stride) <= stop * (1 + 1e-12):
            if self._rounds > self._limits.steps + 1:
                raise LimitError(
                    f"after the step limit of {self._limits.steps:,} steps, growth has not ended; "
                    "end it earlier, lengthen dt, or raise --max-steps"
                )
            self._round(end, is_final=False)
            self._rounds += 1

    def _round(self, until: float, is_final: bool) -> None:
        order = self._growing
        self._spend(work.ROUND + work.TURN * len(order), work.STEPPING)
        if self._order:
            order = self._order.permutation(order)
        at_barrier = self._advance(order, until, is_final)
        if self._stride < math.inf and until < math.inf:
            for cause, amount in self._upkeep.items():
                self._spend(amount, cause)
            if self._world.index:
                RUNTIME.call(spatial_hash.close_round, self._world.index.value)
            for stock in self._world.stocks.values():
                stock.advance(max(until - self._now, 0.0))
            self._now = until
        if len(at_barrier):
            self._advance(at_barrier, until, is_final)

    def _advance(self, places: Int64s, until: float, is_final: bool) -> Int64s:
        """Run neurons up to a time, with their mail. Returns those that wait for the others."""
        at_barrier, posted = places[:0], list[tuple[float, int]]()
        while len(places):
            outcomes = self._take_turns(places, until, is_final)
            if outcomes is None and not posted:
                break
            outcomes = np.full(len(places), status.PAUSED) if outcomes is None else outcomes
            is_done = np.zeros(len(self._neurons), bool)
            is_done[places[outcomes == status.DONE]] = True
            self._growing = self._growing[~is_done[self._growing]]
            at_barrier = np.concatenate([at_barrier, places[outcomes == status.AT_BARRIER]])
            for place in places[outcomes == status.HAS_MAIL].tolist():
                heapq.heappush(posted, (self._neurons[place].state.clock.now, place))
            time, senders = posted[0][0] if posted else 0.0, []
            while posted and posted[0][0] <= time * (1 + 1e-12):
                senders.append(heapq.heappop(posted)[1])
            if senders:
                self._spend(work.TURN_WITH_MAIL * len(senders), work.STEPPING)
                assert self._dispatcher
                deliver(self._dispatcher, [self._neurons[x] for x in senders], time, self._spend)
            places = np.array(senders, np.int64)
        return at_barrier

    def _take_turns(self, places: Int64s, until: float, is_final: bool) -> Int64s | None:
        """Run neurons until each of them waits. Returns what for, unless all have only paused."""
        rows = np.empty((len(places), 2), np.int64)
        rows[:, 0] = self._states[places]
        round = turns.Round(borrow(rows), until, is_final=is_final)
        while True:
            self._between()
            round.budget = _BUDGET
            outcome = RUNTIME.call(turns.take_turns, round)
            self._work.add(_BUDGET - round.budget)
            if not outcome:
                return rows[:, 1] if round.has_news else None
            if outcome != status.SUSPENDED or self._work.is_spent:
                neuron = self._neurons[places[round.taken]]
                self.culprit = neuron.member.index if len(self._neurons) > 1 else self.culprit
                raise self._error(neuron, outcome)

    def _spend(self, amount: int, cause: work.Cause) -> None:
        """Count work that is done for all neurons. One that still grows says if it is too much."""
        self._work.add(amount, cause)
        if self._work.is_spent:
            raise self._error(
                self._neurons[self._growing[0] if len(self._growing) else 0], status.WORK_LIMIT
            )

    def _error(self, neuron: GrowingNeuron, outcome: int) -> Exception:
        return Faults(neuron, self._limits).explain(outcome, self._work)

    @contextmanager
    def _explained(self, neuron: GrowingNeuron) -> Iterator[None]:
        try:
            yield
        except Halt as halt:
            raise self._error(neuron, halt.status) from None
        except MemoryError:
            raise LimitError(NO_MEMORY_LEFT) from None


def _world_of(members: list[Member]) -> World:
    programs, index = list(dict.fromkeys(member.program for member in members)), None
    if any(program.is_indexed for program in programs):
        radii = [radius for program in programs for radius in program.search_radii]
        index = Owner(spatial_hash.new_index(radii, len(members)))
        RUNTIME.call(spatial_hash.prepare, index.value)
    # A neuron that is alone and asks for no resource has no need to keep any up.
    has_world = len(members) > 1 or programs[0].has_world
    return World([program.packed for program in programs if has_world], index)
