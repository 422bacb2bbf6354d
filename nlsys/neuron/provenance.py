"""Where a neuron came from: enough to grow it again."""

from dataclasses import dataclass, field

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
