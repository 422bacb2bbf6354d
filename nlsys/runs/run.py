"""One grammar with all its settings and a seed, from which any of its neurons can be grown."""

from dataclasses import dataclass

from nlsys.engine import growth
from nlsys.engine.bytecode import Program
from nlsys.neuron.provenance import Provenance, Setting
from nlsys.neuron.string import String
from nlsys.runs.threads import checkpoint
from nlsys.support.errors import GrowthError
from nlsys.support.limits import Limits, Schedule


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
        random, schedule = growth.generator(self.seed, index), self.schedule
        try:
            string, steps = growth.grow(self.program, random, schedule, self.limits, checkpoint)
        except GrowthError as error:
            raise type(error)(f"{error}\nnote: in neuron {index} of seed {self.seed}") from None
        clock = steps, schedule.time_after(steps), schedule.dt
        origin = self.grammar, self.digest, self.seed, index
        return string, Provenance(*origin, *clock, dict(self.params))
