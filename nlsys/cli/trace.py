"""`nlsys grow --trace`."""

import sys
from typing import TYPE_CHECKING

import nlsys
from nlsys.api.model import Settings
from nlsys.cli.environments import load_environment
from nlsys.cli.messages import note, printable
from nlsys.cli.options import Growth
from nlsys.support.errors import SettingError
from nlsys.support.text import number_text

if TYPE_CHECKING:
    from nlsys.api.tracing import Tracer


def tracer_of(name: str, growth: Growth, command: str) -> "Tracer":
    if growth.together or growth.every:
        raise SettingError(f"{command} takes neither --together nor --every")
    model = nlsys.load(name)
    environment = load_environment(growth.environment) if growth.environment else None
    given = growth.seed, growth.steps, growth.time, growth.dt, growth.params, growth.limits
    settings = Settings(*given, environment).settled()
    from nlsys.api.tracing import Tracer

    tracer = Tracer(model, settings)
    if growth.seed is None:
        note(f"drew the seed {settings.seed}; to grow the same again, add --seed {settings.seed}")
    return tracer


def trace(model: str, growth: Growth) -> None:
    """Print each step's string, below the arrows that led to it."""
    if growth.count not in (None, 1):
        raise SettingError("--trace follows one neuron; choose which with --index")
    tracer = tracer_of(model, growth, "--trace")
    from nlsys.neuron.string import text_blocks

    width = max((len(arrow.place) for arrow in tracer.arrows), default=0)
    for step, (time, string, counts) in enumerate(tracer.steps(growth.index or 0)):
        when = "" if time == step else f", time {number_text(round(time, 12))}"
        print(f"step {step}{when}" if step else "axiom")
        for arrow, count in zip(tracer.arrows, counts, strict=True):
            if count:
                print(printable(f"  {count:>6,} × line {arrow.place:{width}}  {arrow.text}"))
        sys.stdout.writelines(["  ", *text_blocks(string), "\n"])
