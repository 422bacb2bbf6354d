"""One neuron, grown or read, in each of its forms."""

import warnings
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from nlsys.neuron.morphology import Morphology
from nlsys.neuron.provenance import Provenance
from nlsys.neuron.string import String
from nlsys.render import output
from nlsys.support import atomic
from nlsys.support.arrays import distances_of
from nlsys.support.errors import FileError, GrowthError, NlsysWarning, SettingError
from nlsys.support.paths import PathLike, as_path, check_suffix, is_saved_neuron

if TYPE_CHECKING:
    import pyvista

    from nlsys.analysis.segments import Segments
    from nlsys.neuron.measure import PathMeasure


class Neuron:
    """A string, with the morphology and the measure that follow from it when first asked for."""

    def __init__(
        self, string: String, *, name: str = "neuron", provenance: Provenance | None = None
    ) -> None:
        if not isinstance(string, String):
            raise SettingError(
                f"a Neuron is made from an nlsys.String, not {type(string).__name__}; "
                "grow one from a model, or use nlsys.read()"
            )
        self.name, self.provenance = name, provenance
        self._string = string
        self._morphology: Morphology | None = None
        self._original: tuple[str, ...] | None = None

    def __repr__(self) -> str:
        seed = f", seed {self.provenance.seed}" if self.provenance else ""
        return f"<Neuron {self.name}{seed}>"

    @property
    def string(self) -> String:
        return self._string

    @property
    def morphology(self) -> Morphology:
        # Not a cached_property, which before Python 3.12 lets only one thread in at a time.
        if self._morphology is None:
            from nlsys.neuron.turtle import interpret

            try:
                self._morphology = interpret(self.string)
            except GrowthError as error:
                raise GrowthError(f"{self.name}: {error}") from None
        return self._morphology

    @cached_property
    def measure(self) -> "PathMeasure":
        """The path measure, with one atom for each section."""
        from nlsys.neuron.measure import measure_of

        return measure_of(self.morphology)

    @cached_property
    def segments(self) -> "Segments":
        """Arrays over the segments of the string."""
        from nlsys.analysis.segments import segments_of

        return segments_of(self.string)

    def stats(self) -> dict[str, Any]:
        """Return the row that `nlsys stats` prints. What is undefined is None."""
        from nlsys.analysis.summary import summarise

        return summarise(self.name, self.string, self.morphology) | {"seed": self._seed}

    def branches_at(self, distances: ArrayLike) -> Any:
        """Return how many branches go on from a path distance in µm, or an array for several."""
        from nlsys.analysis.morphometry import branches_at

        counts = branches_at(self.morphology, distances_of(distances))
        return counts if counts.ndim else int(counts)

    def mesh(self, *, sides: int = 12, spines: bool = True) -> "pyvista.PolyData":
        """Return the surface in µm, with `sides` faces around each tube."""
        from nlsys.render.mesh import mesh_of

        return mesh_of(self.morphology, sides=sides, spines=spines)

    def save(self, path: PathLike) -> None:
        """Write a file, whole or not at all, in the format that its suffix names."""
        path = as_path(path)
        check_suffix(path)
        if is_saved_neuron(path):
            text, notes = text_of(self, path, path.suffix[1:].lower())
            atomic.write_text(path, text)
            tell(path, notes)
        else:
            output.render([(self.name, self.morphology)], path, seed=self._seed)

    @property
    def _seed(self) -> int | None:
        return self.provenance.seed if self.provenance else None


def draw(
    neurons: Neuron | Iterable[Neuron],
    path: PathLike,
    *,
    sides: int = 12,
    spines: bool = True,
    view: str = "auto",
    size: int = 1600,
    dashed: bool = False,
) -> None:
    """Write a mesh or a picture. Several neurons are laid out on a grid."""
    path = as_path(path)
    cells: list[tuple[str, Morphology]] = []
    seeds = set()
    for neuron in neurons if isinstance(neurons, Iterable) else [neurons]:
        if not isinstance(neuron, Neuron):
            raise SettingError(f"only neurons can be drawn, not {type(neuron).__name__}")
        output.check_target(path, len(cells) + 1)
        cells.append((neuron.name, neuron.morphology))
        seeds.add(neuron._seed)
    seed = seeds.pop() if len(seeds) == 1 else None
    output.render(
        cells, path, sides=sides, spines=spines, view=view, size=size, dashed=dashed, seed=seed
    )


def text_of(neuron: Neuron, place: Path, format: str) -> tuple[str, list[str]]:
    """Return what a saved neuron's file is to hold, and what had to change for its format."""
    if format == "nps":
        from nlsys.formats import nps

        return nps.dumps(neuron.string, neuron.provenance), []
    if format == "json":
        from nlsys.formats import measure_json

        return measure_json.dumps(neuron.measure, neuron.provenance), []
    from nlsys.formats import swc_write

    try:
        return swc_write.dumps(neuron.morphology, neuron.provenance, neuron._original)
    except FileError as error:
        raise FileError(f"{place}: {error}") from None


def tell(path: Path, notes: list[str]) -> None:
    """Warn of what was assumed in reading a file, or changed in writing it."""
    for note in notes:
        warnings.warn(f"{path}: {note}", NlsysWarning, stacklevel=3)
