"""One grammar with all its settings and a seed, from which any of its neurons can be grown."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from nlsys.engine.bytecode import Program
from nlsys.engine.growth import Grown, Growth, generator
from nlsys.neuron.provenance import Provenance, Setting
from nlsys.neuron.string import String
from nlsys.runs.threads import checkpoint
from nlsys.support.errors import GrowthError, NlsysWarning, SettingError
from nlsys.support.limits import Limits, Schedule, on_step

MAX_SNAPSHOTS = 100_000
_TOO_MANY = f"that makes over {MAX_SNAPSHOTS:,} snapshots of one neuron; take them less often"


@dataclass(frozen=True)
class Run:
    grammar: str
    digest: str
    params: dict[str, Setting]
    program: Program
    schedule: Schedule
    limits: Limits
    seed: int

    def grow(self, index: int) -> tuple[String, Provenance]:
        with self._naming(index):
            return self._stamped(self._start(index).finish(self.schedule.stop), index)

    def check_snapshots(self, every: float) -> None:
        if MAX_SNAPSHOTS < self.schedule.stop / every < math.inf:
            raise SettingError(_TOO_MANY)

    def develop(self, index: int, every: float) -> Iterator[tuple[float, String, Provenance]]:
        """Yield a neuron at the times 0, `every`, twice that, and so on, and at the stop.

        A run without a stop ends with the first at which it is adult.
        """
        growth, dt, stop = self._start(index), self.schedule.dt, self.schedule.stop
        # Whether a clock will ever ring again can only be told by going on.
        last = stop if stop < math.inf else self.grow(index)[1].time
        for count in range(MAX_SNAPSHOTS + 1):
            time = on_step(count * every, dt)
            time = stop if time >= stop * (1 - 1e-12) else time
            with self._naming(index):
                grown = growth.snapshot(time)
            yield time, *self._stamped(grown, index)
            if time >= last:
                return
        raise SettingError(_TOO_MANY)

    def _start(self, index: int) -> Growth:
        random = generator(self.seed, index)
        return Growth(self.program, random, self.schedule, self.limits, checkpoint)

    def _stamped(self, grown: Grown, index: int) -> tuple[String, Provenance]:
        if grown.doubt:
            warnings.warn(grown.doubt, NlsysWarning, stacklevel=2)
        origin = self.grammar, self.digest, self.seed, index
        clock = grown.steps, grown.time, self.schedule.dt
        return grown.string, Provenance(*origin, *clock, dict(self.params))

    @contextmanager
    def _naming(self, index: int) -> Iterator[None]:
        try:
            yield
        except GrowthError as error:
            raise type(error)(f"{error}\nnote: in neuron {index} of seed {self.seed}") from None
