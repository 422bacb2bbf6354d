"""Has all of the package's own code compiled, by doing a little of everything."""

import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from nlsys.api.model import load
from nlsys.api.neuron import read
from nlsys.runs.grammar import LoadedGrammar
from nlsys.support.errors import NlsysWarning

_SWC = "1 1 0 0 0 4 -1\n2 3 5 0 0 1 1\n3 3 15 2 0 1 2\n4 3 25 9 0 1 3\n5 3 25 -9 0 1 3\n"


def _grow_and_draw(folder: Path) -> None:
    from nlsys.environment.regions.signed_distance import wall_distances

    dish = LoadedGrammar.load("foraging").default.packed
    wall_distances(next(iter(dish.values())), np.empty((0, 3)))
    load("foraging").grow(seed=1, steps=2)
    # This cell is spiny and curved, and has a cone for a soma.
    cell = load("pyramidal").grow(seed=1, steps=20)
    for name in ("cell.png", "cell.svg", "cell.html", "cell.ply", "cell.glb"):
        cell.save(folder / name)
    cell.mesh(watertight=True)


def _read_and_measure(folder: Path) -> None:
    (folder / "traced.swc").write_text(_SWC, encoding="utf-8")
    cells = read(folder / "traced.swc"), load("weed").grow(seed=1), load("bes").grow(seed=1)
    for number, cell in enumerate(cells):
        cell.stats("all")
        for suffix in ("swc", "nps", "json"):
            cell.save(path := folder / f"{number}.{suffix}")
            read(path).stats("all")
    list(load("birth_death").stats(40, "all", seed=1, jobs=1))


def compile_package() -> None:
    with TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", NlsysWarning)
        _grow_and_draw(Path(folder))
        _read_and_measure(Path(folder))
