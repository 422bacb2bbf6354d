"""How close fitted models come to real cells that they have not seen, beside NeuroTS.

    python benchmarks/fidelity.py POPULATIONS [--neurots ENVIRONMENT] [--splits N] [--cells N]

POPULATIONS holds a folder of SWC files for each cell type. Each is halved at random: one half is
fitted and the other scores, and then the other way round. The score is the mean Kolmogorov-Smirnov
distance of twelve dendritic features, measured by NeuroM from SWC files.

NeuroTS needs an older NeuroM, so it runs in a virtual environment of its own. That is made if it
does not exist.
"""

import argparse
import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import morphio
import neurom
import numpy as np
from harness import HERE, Figure
from scipy.stats import ks_2samp

import nlsys

DENDRITES = (neurom.BASAL_DENDRITE, neurom.APICAL_DENDRITE)
POOLED = (
    "section_lengths", "section_branch_orders", "section_path_distances",
    "section_radial_distances", "section_tortuosity", "section_volumes",
    "remote_bifurcation_angles", "partition_asymmetry",
)  # fmt: skip
PER_CELL = ("total_length", "number_of_sections", "number_of_neurites", "max_radial_distance")

Features = dict[str, list[float]]


def features(path: Path) -> Features:
    cell = neurom.load_morphology(path)
    kinds = [kind for kind in DENDRITES if any(each.type == kind for each in cell.neurites)]
    values = {}
    for name in POOLED + PER_CELL:
        found = [neurom.get(name, cell, neurite_type=kind) for kind in kinds]
        if name in POOLED:
            values[name] = [x for part in found for x in part]
        else:
            values[name] = [max(found) if name.startswith("max") else sum(found)] if found else []
    return values


def score(a: list[Features], b: list[Features]) -> float:
    pooled = ([[x for cell in side for x in cell[name]] for side in (a, b)] for name in a[0])
    return statistics.fmean(ks_2samp(*pair, nan_policy="omit").statistic for pair in pooled)


def neurots_python(environment: Path) -> Path:
    python = environment if environment.is_file() else environment / "bin" / "python"
    if not python.exists():
        subprocess.run([sys.executable, "-m", "venv", environment], check=True)
        subprocess.run([python, "-m", "pip", "install", "-q", "neurots==3.7.0"], check=True)
    return python


def by_neurots(python: Path, files: list[Path], count: int) -> tuple[list[Features], float] | None:
    """Return NeuroTS's cells and its points a second, or None if it cannot take these cells."""
    with tempfile.TemporaryDirectory() as real, tempfile.TemporaryDirectory() as grown:
        for file in files:
            shutil.copy(file, real)
        line = [python, HERE / "fidelity_neurots.py", real, grown, str(count)]
        done = subprocess.run(line, capture_output=True, text=True)
        if done.returncode:
            print(f"NeuroTS failed: {done.stderr.splitlines()[-1]}", file=sys.stderr)
            return None
        rate = json.loads(done.stdout.splitlines()[-1])
        return [features(path) for path in Path(grown).glob("*.swc")], rate


def points_a_second(model: nlsys.Model) -> float:
    start = time.process_time()
    points = sum(len(cell.morphology.points) for cell in model.population(300, seed=2))
    return points / (time.process_time() - start)


def by_nlsys(model: nlsys.Model, count: int) -> list[Features]:
    with tempfile.TemporaryDirectory() as folder:
        path, found = Path(folder) / "cell.swc", []
        for cell in model.population(count, seed=1):
            cell.only("dendrite").save(path)
            found.append(features(path))
        return found


def validated(folder: Path, python: Path | None, splits: int, count: int) -> Iterator[Figure]:
    files = sorted(folder.glob("*.swc"))
    cells, real = [nlsys.read(path) for path in files], [features(path) for path in files]
    start = time.process_time()
    lines = nlsys.fit(cells).text.count("\n")
    yield Figure(f"{folder.name}: seconds to fit {len(cells)} cells", time.process_time() - start)
    yield Figure("  lines of the grammar", lines)
    random, scores, speeds = np.random.default_rng(0), {"real": [], "ours": [], "peer": []}, []
    for _ in range(splits):
        halves = np.array_split(random.permutation(len(files)), 2)
        for seen, unseen in halves, halves[::-1]:
            model, judges = nlsys.fit([cells[at] for at in seen]).model, [real[at] for at in unseen]
            scores["real"].append(score(judges, [real[at] for at in seen]))
            scores["ours"].append(score(judges, by_nlsys(model, count)))
            before = points_a_second(model) if python else 0.0
            if python and (peer := by_neurots(python, [files[at] for at in seen], count)):
                scores["peer"].append(score(judges, peer[0]))
                speeds.append(((before + points_a_second(model)) / 2, peer[1]))
    floor, ours = statistics.fmean(scores["real"]), statistics.fmean(scores["ours"])
    yield Figure("  score of the real cells that were fitted", floor)
    yield Figure("  score of nlsys", ours)
    yield Figure("  that over the real cells'", ours / floor, "<=", 1.25)
    worst = max(a / b for a, b in zip(scores["ours"], scores["real"], strict=True))
    yield Figure("  the same in the worst split", worst)
    if speeds:
        yield Figure("  score of NeuroTS", statistics.fmean(scores["peer"]), ">=", round(ours, 3))
        yield Figure(
            "  thousand points a second, nlsys", statistics.median(a for a, _ in speeds) / 1e3
        )
        yield Figure(
            "  that over NeuroTS's", statistics.median(a / b for a, b in speeds), ">=", 100
        )


def all_validated(
    folders: list[Path], neurots: Path | None, splits: int, count: int
) -> Iterator[Figure]:
    warnings.simplefilter("ignore")
    morphio.set_maximum_warnings(0)
    python = neurots and neurots_python(neurots)
    nlsys.fit(nlsys.load("bes").population(3, seed=1))
    for folder in folders:
        yield from validated(folder, python, splits, count)


def fidelity(folder: Path) -> Iterator[Figure]:
    """The run for the manual. NLSYS_NEUROTS may name an environment to keep for NeuroTS."""
    populations = Path(os.environ.get("NLSYS_CORPUS", folder)).glob("cells/populations/*/*.swc")
    if not (folders := sorted({path.parent for path in populations})):
        raise SystemExit("needs real cells: set NLSYS_CORPUS to the folder that holds cells/")
    return all_validated(folders, Path(os.environ.get("NLSYS_NEUROTS", folder / "neurots")), 1, 50)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("populations", type=Path, help="a folder of SWC files, or of such folders")
    parser.add_argument("--neurots", type=Path, help="a virtual environment, or its interpreter")
    parser.add_argument("--splits", type=int, default=3, help="each is used both ways round")
    parser.add_argument("--cells", type=int, default=100, help="grown for each score")
    given = parser.parse_args()
    folders = sorted({path.parent for path in given.populations.rglob("*.swc")})
    if not folders:
        parser.error(f"{given.populations} holds no SWC file")
    are_met = []
    for figure in all_validated(folders, given.neurots, given.splits, given.cells):
        print(figure, flush=True)
        are_met.append(figure.is_met)
    return not all(are_met)


if __name__ == "__main__":
    sys.exit(main())
