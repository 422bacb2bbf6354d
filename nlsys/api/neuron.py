"""One neuron, grown or read, in each of its forms."""

import warnings
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from nlsys.api.drawing import Drawable, draw
from nlsys.neuron.morphology import Morphology
from nlsys.neuron.provenance import Provenance
from nlsys.neuron.string import String
from nlsys.support import atomic
from nlsys.support.arrays import distances_of
from nlsys.support.errors import FileError, GrowthError, NlsysWarning, SettingError
from nlsys.support.paths import PathLike, as_path, check_suffix, is_saved_neuron

if TYPE_CHECKING:
    from nlsys.analysis.segments import Segments
    from nlsys.neuron.measure import PathMeasure


class Neuron(Drawable):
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

    def save(self, path: PathLike) -> None:
        """Write a file, whole or not at all, in the format that its suffix names."""
        path = as_path(path)
        check_suffix(path)
        if is_saved_neuron(path):
            text, notes = text_of(self, path, path.suffix[1:].lower())
            atomic.write_text(path, text)
            tell(path, notes)
        else:
            draw(self, path)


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
