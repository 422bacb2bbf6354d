"""One neuron, grown or read, in each of its forms."""

import warnings
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike, NDArray

from nlsys.analysis import catalogue
from nlsys.api.drawing import Drawable, draw
from nlsys.neuron.morphology import Morphology
from nlsys.neuron.provenance import Provenance
from nlsys.neuron.string import String
from nlsys.support import atomic
from nlsys.support.arrays import distances_of
from nlsys.support.errors import FileError, GrowthError, NlsysWarning, SettingError
from nlsys.support.limits import quantity
from nlsys.support.paths import PathLike, as_path, check_suffix, is_saved_neuron

if TYPE_CHECKING:
    from nlsys.analysis.morphometry import Morphometry
    from nlsys.analysis.segments import Segments
    from nlsys.neuron.measure import PathMeasure


class Neuron(Drawable):
    """A string, its morphology and its measure. Each follows from another when first asked for."""

    _morphology: Morphology | None = None
    _morphometry: "Morphometry | None" = None
    _original: tuple[str, ...] | None = None
    """The header of the SWC file that it came from."""

    def __init__(
        self, string: String, *, name: str = "neuron", provenance: Provenance | None = None
    ) -> None:
        if not isinstance(string, String):
            raise SettingError(
                f"a Neuron is made from an nlsys.String, not {type(string).__name__}; "
                "grow one from a model, or use nlsys.read()"
            )
        self.name, self.provenance, self._string = name, provenance, string

    def __repr__(self) -> str:
        seed = f", seed {self.provenance.seed}" if self.provenance else ""
        return f"<Neuron {self.name}{seed}>"

    @property
    def string(self) -> String:
        if self._string is None:
            from nlsys.neuron.encode import string_of

            self._string = string_of(self.morphology)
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

    def only(self, *kinds: str | int) -> "Neuron":
        """Return the somata with only the cable of these kinds.

        A kind is "axon", "basal", "apical", "dendrite" for those two, or an SWC type number.
        """
        from nlsys.neuron.kinds import restricted

        morphology = restricted(self.morphology, catalogue.kind_numbers(kinds))
        return shaped(morphology, self.name, self.provenance, self._original)

    def stats(self, features: catalogue.Names = None) -> dict[str, Any]:
        """Return the row that `nlsys stats` prints, or only some features. Undefined is None."""
        from nlsys.analysis.features import of_cell

        row = of_cell(self._measured, catalogue.chosen("cell", features), lambda: self.string)
        return {"name": self.name, **row, "seed": self._seed}

    def table(
        self, per: str, features: catalogue.Names = None, *, step: float = catalogue.STEP
    ) -> dict[str, NDArray[Any]]:
        """Return an array for each feature, per "arbor", "section", "fork", "tip" or "shell".

        Undefined is NaN. Shells lie `step` µm apart.
        """
        from nlsys.analysis.features import of_parts

        if per == "cell":
            raise SettingError("stats() gives the features of the whole cell")
        chosen, step = catalogue.chosen(per, features), quantity("step", step, may_be_zero=False)
        return of_parts(self._measured, per, chosen, step)

    def sholl(self, radii: ArrayLike) -> Any:
        """Return how many edges meet the sphere of a radius in µm, or an array for several."""
        from nlsys.analysis.sholl import crossings

        counts = crossings(self._measured, distances_of(radii))
        return counts if counts.ndim else int(counts)

    def branches_at(self, distances: ArrayLike) -> Any:
        """Return how many branches go on from a path distance in µm, or an array for several."""
        from nlsys.analysis.sholl import branches_at

        counts = branches_at(self._measured, distances_of(distances))
        return counts if counts.ndim else int(counts)

    def barcode(self, by: str = "radius") -> NDArray[Any]:
        """Return the start and tip of each bar, by "radius" or "path" distance, longest first."""
        from nlsys.analysis.features import barcode

        return barcode(self._measured, catalogue.distance_kind(by))[0]

    @property
    def _measured(self) -> "Morphometry":
        if self._morphometry is None:
            from nlsys.analysis.morphometry import morphometry_of

            self._morphometry = morphometry_of(self.morphology)
        return self._morphometry

    def save(self, path: PathLike, *, verbatim: bool = False) -> None:
        """Write a file, whole or not at all, in the format that its suffix names.

        SWC is made safe for simulators, unless it is to be `verbatim`.
        """
        path = as_path(path)
        check_suffix(path)
        if is_saved_neuron(path):
            text, notes = text_of(self, path, path.suffix[1:].lower(), verbatim)
            atomic.write_text(path, text)
            tell(path, notes)
        else:
            draw(self, path)


def shaped(
    morphology: Morphology,
    name: str,
    provenance: Provenance | None = None,
    original: tuple[str, ...] | None = None,
) -> Neuron:
    """Return a neuron with exactly this morphology, which the turtle finds only to rounding."""
    neuron = Neuron.__new__(Neuron)
    neuron.name, neuron.provenance = name, provenance
    neuron._morphology, neuron._original = morphology, original
    return neuron


def text_of(
    neuron: Neuron, place: Path, format: str, verbatim: bool = False
) -> tuple[str, list[str]]:
    """Return what a saved neuron's file is to hold, and what had to change for its format."""
    if format == "nps":
        from nlsys.formats import nps

        return nps.dumps(neuron.string, neuron.provenance), []
    if format == "json":
        from nlsys.formats import measure_json

        return measure_json.dumps(neuron.measure, neuron.provenance), []
    from nlsys.formats import swc_verbatim, swc_write

    dumps = swc_verbatim.dumps if verbatim else swc_write.dumps
    try:
        return dumps(neuron.morphology, neuron.provenance, neuron._original)
    except FileError as error:
        raise FileError(f"{place}: {error}") from None


def tell(path: Path, notes: list[str]) -> None:
    """Warn of what was assumed in reading a file, or changed in writing it."""
    for note in notes:
        warnings.warn(f"{path}: {note}", NlsysWarning, stacklevel=3)
