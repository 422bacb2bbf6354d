"""Where a neuron came from: enough to grow it again."""

from dataclasses import dataclass, field
from typing import Any

from nlsys.support.version import __version__

Setting = float | bool | str | tuple[float, float, float]


@dataclass(frozen=True)
class Provenance:
    """The grammar, settings and seed that grew a neuron."""

    grammar: str
    """The grammar's name."""
    digest: str
    """The SHA-256 of its text, with that of the files it uses."""
    seed: int
    index: int
    """Which neuron of that seed it is."""
    steps: int
    """How many steps were taken."""
    time: float
    dt: float
    params: dict[str, Setting] = field(default_factory=dict)
    """The value of every param, whether set or left at its default."""
    version: str = __version__
    """The version of nlsys; the same seed may grow another neuron in another version."""
    tissue: str | None = None
    """The cells that it grew among, and how they were placed."""
    environment: str | None = None
    """The name of the class that answered its messages."""


def recorded(provenance: Provenance) -> dict[str, Any]:
    """Return the fields that a file keeps: those that have a value."""
    return {name: value for name, value in vars(provenance).items() if value is not None}
