"""What is kept of a population as its cells pass by: numbers and curves, and a few whole cells."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from nlsys.analysis.catalogue import Feature
from nlsys.analysis.curves import Curve
from nlsys.analysis.morphometry import Morphometry
from nlsys.analysis.population import Population

_SHOWN = 6


class Sighting(NamedTuple):
    """One cell, measured."""

    name: str
    comments: Sequence[str]
    measured: Morphometry
    row: list[float]
    curves: tuple[Curve, Curve] | None


class Survey:
    def __init__(
        self, name: str, features: Sequence[Feature], sightings: Iterable[Sighting], about: str = ""
    ) -> None:
        self.name, self.about = name, about
        self.curves: list[tuple[Curve, Curve]] = []
        self.shown: list[Sighting] = []
        self.population = Population.of(features, self._rows(sightings))

    def _rows(self, sightings: Iterable[Sighting]) -> Iterator[list[float]]:
        for sighting in sightings:
            if sighting.curves:
                self.curves.append(sighting.curves)
                self.shown += [sighting][: _SHOWN - len(self.shown)]
            yield sighting.row
