"""Meshes and pictures, against navis and a plain union. navis comes with the extra `bench`."""

import os
import statistics
import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import manifold3d
import numpy as np
import trimesh
from harness import Figure, in_turns, ratio

import nlsys

SIDES = 12
CELL_TYPES = (
    "pyramidal", "purkinje", "granule", "stellate", "motoneuron", "cultured", "npp1996",
    "tissue", "space_filling", "chemotaxis", "foraging",
)  # fmt: skip
_TISSUE = """
import resource, sys, time, nlsys
model = nlsys.load("tissue")
params = {"width": model.params["width"] * (1000 / 30) ** 0.5, "reach": 172}
cells = nlsys.Tissue({model: 1000}).grow(seed=1, params=params)
start = time.process_time()
nlsys.draw(cells, sys.argv[1], color="cell")
drawn = time.process_time()
try:
    nlsys.draw(cells, sys.argv[1] + ".ply")
    sys.exit("the mesh was not refused")
except nlsys.NlsysError as error:
    assert "it fits with --" in str(error), error
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(sum(len(c.morphology) for c in cells), drawn - start, time.process_time() - drawn, peak)
"""


def _seconds(work: Callable[[Any], object], cells: list) -> Callable[[], float]:
    def measure() -> float:
        start = time.process_time()
        for cell in cells:
            work(cell)
        return time.process_time() - start

    work(cells[0])
    return measure


def _real_cells() -> list[Path]:
    corpus = os.environ.get("NLSYS_CORPUS")
    if not corpus:
        print("real cells are left out: set NLSYS_CORPUS to the folder that holds cells/")
    return sorted(Path(corpus).glob("cells/populations/*/*.swc")) if corpus else []


def _subjects(folder: Path, step: int) -> dict[str, list[Path]]:
    """Return SWC files, which all sides can read and which have no spines: one in every `step`."""
    for name in CELL_TYPES[:6]:
        nlsys.load(name).grow(seed=1).save(folder / f"{name}.swc")
    kinds = {"grown": [folder / f"{name}.swc" for name in CELL_TYPES[:6]], "real": _real_cells()}
    return {kind: paths[::step] for kind, paths in kinds.items() if paths}


def _plain_union(cell: nlsys.Morphology) -> object:
    """Join a capsule for each edge, in one batch."""
    ball = manifold3d.Manifold.sphere(1, SIDES).to_mesh64().vert_properties
    balls = cell.points[:, None] + cell.radii[:, None, None] * ball
    capsules = [
        manifold3d.Manifold.hull_points(np.vstack([balls[parent], balls[sample]]))
        for sample, parent in enumerate(cell.parents)
        if parent >= 0
    ]
    return manifold3d.Manifold.batch_boolean(capsules, manifold3d.OpType.Add).to_mesh64()


def tubes(folder: Path) -> Iterator[Figure]:
    import navis

    warnings.simplefilter("ignore")
    for kind, paths in _subjects(folder, 1).items():
        cells, theirs = list(map(nlsys.read, paths)), list(map(navis.read_swc, paths))
        own, peer = in_turns(
            _seconds(lambda cell: cell.mesh(sides=SIDES), cells),
            _seconds(lambda cell: navis.conversion.tree2meshneuron(cell, SIDES), theirs),
        )
        speed = sum(len(cell.morphology) for cell in cells) / statistics.median(own)
        yield Figure(f"tubes of {len(cells)} {kind} cells, thousand samples a second", speed / 1e3)
        yield Figure("that over navis's, at equal sides", ratio(peer, own), ">=", 20)


def unions(folder: Path) -> Iterator[Figure]:
    warnings.simplefilter("ignore")
    for kind, paths in _subjects(folder, 7).items():
        cells = list(map(nlsys.read, paths))
        own, plain = in_turns(
            _seconds(lambda cell: cell.mesh(watertight=True, sides=SIDES), cells),
            _seconds(lambda cell: _plain_union(cell.morphology), cells),
        )
        speed = sum(len(cell.morphology) for cell in cells) / statistics.median(own)
        yield Figure(f"watertight {kind} cells, thousand samples a second", speed / 1e3)
        yield Figure("that over a plain union's of capsules", ratio(plain, own), ">=", 4)


def watertight(folder: Path) -> Iterator[Figure]:
    """Each cell goes through STL, and trimesh judges it."""
    warnings.simplefilter("ignore")
    grown = [nlsys.load(name).grow(seed=1) for name in CELL_TYPES]
    for kind, cells in (("shipped", grown), ("real", list(map(nlsys.read, _real_cells())))):
        sound = 0
        for cell in cells:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                nlsys.draw(cell, folder / "cell.stl", watertight=True)
            mesh, shape = trimesh.load(folder / "cell.stl"), cell.morphology
            trees = len(shape.somata) + ((shape.parents < 0) & (shape.soma_indices < 0)).sum()
            is_crossed = any("crossing" in str(each.message) for each in caught)
            sound += (is_sound := mesh.is_volume and mesh.body_count == trees and not is_crossed)
            if not is_sound:
                print(f"{cell.name}: {mesh.is_volume=}, {mesh.body_count=}, {is_crossed=}")
        yield Figure(
            f"{kind} cells that are one sound solid for each tree", sound, ">=", len(cells)
        )


def crowd(folder: Path) -> Iterator[Figure]:
    output = subprocess.check_output([sys.executable, "-c", _TISSUE, folder / "tissue.png"])
    samples, drawing, refusing, peak = map(float, output.split())
    yield Figure("a picture of 1,000 cells in a tissue, million samples", samples / 1e6, ">=", 5)
    yield Figure("seconds to draw it", drawing)
    yield Figure("seconds to refuse its mesh, and find a setting that fits", refusing)
    yield Figure("the whole process with growth, GB", peak * 1024 / 1e9, "<=", 8)
