"""A seed gives the same cells on the mixed nodes of a cluster."""

import os
import subprocess
import sys

import nlsys

GROW = """
import sys, nlsys
for cell in nlsys.load("stellate").population(4, seed=1):
    print(cell.string, cell.morphology.points.tolist())
"""


def test_a_seeds_cells_do_not_depend_on_the_instruction_set():
    """Numba's generic processor has no fused multiply-add, and no wide vectors."""
    environment = os.environ | {"NUMBA_CPU_NAME": "generic", "PYTHONIOENCODING": "utf-8"}
    plain = subprocess.check_output([sys.executable, "-c", GROW], env=environment).decode()
    cells = nlsys.load("stellate").population(4, seed=1)
    own = [f"{cell.string} {cell.morphology.points.tolist()}" for cell in cells]
    assert [a == b for a, b in zip(own, plain.splitlines(), strict=True)] == [True] * 4
