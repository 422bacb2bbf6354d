"""What is kept of a population as its cells pass by: numbers and curves, and a few whole cells."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from nlsys.analysis.catalogue import Feature
from nlsys.analysis.curves import Curve, MeanCurves
from nlsys.analysis.morphometry import Floats, Morphometry
from nlsys.analysis.population import Population

SHOWN = 6


class Portrait(NamedTuple):
    name: str
    comments: Sequence[str]
    measured: Morphometry


class Sighting(NamedTuple):
    """One cell measured, with more if it is for a report. Without that, `row` may be several."""

    row: Floats
    curves: tuple[Curve, Curve] | None = None
    portrait: Portrait | None = None


class Survey:
    def __init__(
        self, name: str, features: Sequence[Feature], sightings: Iterable[Sighting], about: str = ""
    ) -> None:
        self.name, self.about = name, about
        self.curves = MeanCurves()
        self.shown: list[Portrait] = []
        self.population = Population.of(features, self._rows(sightings))

    def _rows(self, sightings: Iterable[Sighting]) -> Iterator[Floats]:
        for sighting in sightings:
            if sighting.curves:
                self.curves.add(sighting.curves)
            if sighting.portrait and len(self.shown) < SHOWN:
                self.shown.append(sighting.portrait)
            yield sighting.row
