"""Fills Numba's cache with the kernels that most tests need, on two cores."""

import gc
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import nlsys

SWC = "1 1 0 0 0 4 -1\n2 3 5 0 0 1 1\n3 3 15 2 0 1 2\n4 3 25 9 0 1 3\n5 3 25 -9 0 1 3\n"


def engine(folder: Path) -> None:
    """Between them, these grammars need every part of the machine."""
    for name in ("snake", "foraging", "pruning", "npp_open", "pyramidal"):
        cell = nlsys.load(name).grow(seed=1, steps=40)
        cell.save(folder / "grown.swc")
    # A spiny, curved cell with a cone for a soma needs the few that the other core leaves.
    cell.mesh(watertight=True)
    cell.save(folder / "grown.png")


def drawing(folder: Path) -> None:
    (folder / "cell.swc").write_text(SWC)
    cell = nlsys.read(folder / "cell.swc")
    cell.stats()
    cell.mesh()
    cell.mesh(watertight=True)
    nlsys.draw(cell, folder / "cell.png", size=200)
    nlsys.load("weed").grow(seed=1).stats()


def run(work) -> None:
    gc.disable()
    warnings.simplefilter("ignore", nlsys.NlsysWarning)
    with tempfile.TemporaryDirectory() as folder:
        work(Path(folder))


if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        list(pool.map(run, [engine, drawing]))
