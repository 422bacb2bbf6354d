"""The options of every command that grows neurons."""

import dataclasses
import enum
import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from nlsys.api.model import check_distributable
from nlsys.cli.snapshots import Every
from nlsys.language.diagnostics import quoted
from nlsys.runs.threads import cores
from nlsys.support.errors import SettingError
from nlsys.support.limits import (
    FOREVER,
    MAX_MEMORY,
    MAX_SEED,
    MAX_STEPS,
    MAX_WORK,
    Limits,
    quantity,
    whole_number,
)


class Format(enum.StrEnum):
    swc = "swc"
    nps = "nps"
    json = "json"


def option(*flags: str, metavar: str, help: str) -> Any:
    return typer.Option(*flags, metavar=metavar, help=help)


Settings = Annotated[
    list[str] | None,
    option("--set", metavar="NAME=VALUE", help="Set a param of the grammar. Repeatable."),
]
Overwrite = Annotated[
    bool, typer.Option("--overwrite", help="Replace a folder's earlier run, or a traced cell.")
]


@dataclasses.dataclass
class Growth:
    count: Annotated[
        int | None, option("-n", "--count", metavar="COUNT", help="How many neurons to grow.")
    ] = None
    index: Annotated[
        int | None, option("--index", metavar="I", help="Start from neuron I of the seed, not 0.")
    ] = None
    seed: Annotated[
        int | None, option("--seed", metavar="S", help="Without it, a fresh seed is drawn.")
    ] = None
    steps: Annotated[
        int | None, option("--steps", metavar="K", help="Stop after K steps, not the grammar's.")
    ] = None
    time: Annotated[
        float | None, option("--time", metavar="T", help="Stop at time T, if that is earlier.")
    ] = None
    dt: Annotated[
        float | None, option("--dt", metavar="DT", help="The time that a step takes.")
    ] = None
    every: Annotated[
        str | None,
        option("--every", metavar="X", help="Take snapshots: every X, steps=K or time=T."),
    ] = None
    settings: Settings = None
    together: Annotated[
        bool, typer.Option("--together", help="Grow the neurons in one space, as a tissue.")
    ] = False
    others: Annotated[
        list[str] | None,
        option("--with", metavar="MODEL[=COUNT]", help="Another type in the tissue. Repeatable."),
    ] = None
    region: Annotated[
        str | None, option("--region", metavar="REGION", help="Where a tissue's somata are put.")
    ] = None
    positions: Annotated[
        str | None, option("--positions", metavar="TABLE", help="Or their x, y and z, in a file.")
    ] = None
    environment: Annotated[
        str | None,
        option("--environment", metavar="FILE.py[:CLASS]", help="Run this to answer ?E messages."),
    ] = None
    jobs: Annotated[
        int,
        typer.Option(
            "--jobs", "-j", metavar="J", help="Threads.  [default: all cores]", show_default=False
        ),
    ] = None  # type: ignore[assignment]
    scheduler: Annotated[
        str | None, option("--scheduler", metavar="ADDRESS", help="Grow on this Dask cluster.")
    ] = None
    max_memory: Annotated[
        int, option("--max-memory", metavar="MIB", help="Limit on one neuron's string.")
    ] = MAX_MEMORY
    max_steps: Annotated[
        int, option("--max-steps", metavar="K", help="Limit on steps, if nothing ends the run.")
    ] = MAX_STEPS
    max_work: Annotated[
        int, option("--max-work", metavar="M", help="Limit on millions of operations a neuron.")
    ] = MAX_WORK

    def __post_init__(self) -> None:
        if self.jobs is None:
            # A user's Python may share something between neurons.
            self.jobs = 1 if self.environment else cores()
        wholes = {
            "-n": (self.count, 1, FOREVER),
            "--index": (self.index, 0, FOREVER),
            "--seed": (self.seed, 0, MAX_SEED),
            "--steps": (self.steps, 0, None),
            "--jobs": (self.jobs, 1, None),
        }
        for flag, (value, least, most) in wholes.items():
            if value is not None:
                whole_number(flag, value, least, most)
        for flag, span in (("--time", self.time), ("--dt", self.dt)):
            if span is not None:
                quantity(flag, span, may_be_zero=flag == "--time")
        of_tissue = {"--with": self.others, "--region": self.region, "--positions": self.positions}
        if not self.together and (lone := [flag for flag, value in of_tissue.items() if value]):
            raise SettingError(f"{lone[0]} is for cells that grow in one space; add --together")
        if self.together and self.index:
            raise SettingError("a tissue always starts from neuron 0; leave --index out")
        if self.together and not (self.count or self.positions):
            raise SettingError("--together needs the number of cells, -n COUNT, or --positions")
        if self.together and self.scheduler is not None:
            raise SettingError(
                "a tissue grows in one process, as its cells sense each other at every step; "
                "leave out --scheduler, or --together"
            )
        check_distributable(self.environment, self.scheduler)
        self.snapshots = None if self.every is None else Every.of(self.every)
        self.params = params_of(self.settings)
        self.limits = Limits(memory=self.max_memory, steps=self.max_steps, work=self.max_work)

    @property
    def is_several(self) -> bool:
        return self.count not in (None, 1) or bool(self.every or self.others or self.positions)

    @property
    def given(self) -> list[str]:
        """The flags that were given, of those that only a grammar can heed."""
        flags = {
            "--seed": self.seed, "--steps": self.steps, "--time": self.time, "--dt": self.dt,
            "-n": self.count, "--index": self.index, "--set": self.params or None,
            "--every": self.every, "--together": self.together or None,
            "--environment": self.environment, "--scheduler": self.scheduler,
        }  # fmt: skip
        return [flag for flag, value in flags.items() if value is not None]


def params_of(settings: list[str] | None) -> dict[str, str]:
    params = {}
    for setting in settings or []:
        name, equals, value = setting.partition("=")
        if not equals or not name.strip():
            raise SettingError(f"--set takes NAME=VALUE, as in forks=0.05, not {quoted(setting)}")
        params[name.strip()] = value
    return params


def with_growth_options(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of a command's `growth` argument, as options of the command."""
    shared = inspect.signature(Growth).parameters
    own = [each for each in inspect.signature(command).parameters.values() if each.name != "growth"]

    @functools.wraps(command)
    def wrapped(**arguments: Any) -> None:
        growth = Growth(**{name: arguments.pop(name) for name in shared})
        command(growth=growth, **arguments)

    parameters = [each.replace(kind=each.KEYWORD_ONLY) for each in (*own, *shared.values())]
    wrapped.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapped.__annotations__ = {each.name: each.annotation for each in parameters}
    return wrapped
