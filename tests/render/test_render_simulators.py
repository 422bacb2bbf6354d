"""What NEURON, Arbor, MorphIO and libNeuroML make of the files of each shipped cell type."""

import json
import subprocess
import sys
import warnings
from pathlib import Path

import arbor
import morphio
import neuroml.loaders
import numpy as np
import pytest
from lxml import etree
from render_cells import AWKWARD, CELL_TYPES, drawn, neuron_of, three_arbors

import nlsys

# Import3d prints its complaints. Each cell ends in a line of its own.
IN_NEURON = """
import json, sys
from neuron import h
h.load_file("stdlib.hoc")
h.load_file("import3d.hoc")
for path in sys.argv[1:]:
    reader = h.Import3d_SWC_read()
    reader.input(path)
    h.Import3d_GUI(reader, False).instantiate(None)
    print(json.dumps(sum(each.L for each in h.allsec() if "soma" not in each.name())))
    h("forall delete_section()")
"""

pytestmark = pytest.mark.filterwarnings("ignore::nlsys.NlsysWarning")


@pytest.fixture(scope="module")
def lengths(tmp_path_factory):
    """The SWC file of each cell type, with the length of its cable."""
    folder, found = tmp_path_factory.mktemp("swc"), {}
    for name in CELL_TYPES:
        cell = nlsys.load(name).grow(seed=1)
        cell.save(folder / f"{name}.swc")
        found[folder / f"{name}.swc"] = cell.stats(["total_length"])["total_length"]
    assert min(found.values()) > 100
    return found


def arbor_length(morphology):
    branches = map(morphology.branch_segments, range(morphology.num_branches))
    ends = [(s.prox, s.dist) for branch in branches for s in branch if s.tag != 1]
    return sum(np.linalg.norm([a.x - b.x, a.y - b.y, a.z - b.z]) for a, b in ends)


def test_neuron_loads_each_cell_type_in_silence(lengths):
    command = [sys.executable, "-c", IN_NEURON, *lengths]
    done = subprocess.run(
        command, capture_output=True, text=True, env={"NEURON_MODULE_OPTIONS": "-nogui"}
    )
    assert (done.returncode, done.stderr) == (0, "")
    found = list(map(json.loads, done.stdout.splitlines()))
    assert found == pytest.approx(list(lengths.values()), rel=1e-5)


def test_arbor_and_morphio_load_each_cell_type_in_silence(lengths, capfd):
    for path, length in lengths.items():
        complaints = morphio.WarningHandlerCollector()
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            sections = morphio.Morphology(path, warning_handler=complaints).iter()
            loaded = arbor.load_swc_neuron(str(path))
        steps = np.concatenate([np.diff(section.points, axis=0) for section in sections])
        assert np.linalg.norm(steps, axis=1).sum() == pytest.approx(length, rel=1e-5), path
        assert arbor_length(loaded.morphology) == pytest.approx(length, rel=1e-5), path
        assert not complaints.get_all()
    assert capfd.readouterr() == ("", "")


@pytest.fixture(scope="module")
def schema():
    name = f"NeuroML_{neuroml.current_neuroml_version}.xsd"
    return etree.XMLSchema(file=Path(neuroml.__file__).parent / "nml" / name)


def test_neuroml_validates_and_has_the_cells_cable(tmp_path, schema):
    cell, path = nlsys.load("granule").grow(seed=1), tmp_path / "2 cells.nml"
    with pytest.warns(nlsys.NlsysWarning, match="left out the spines"):
        nlsys.draw([cell, cell.only("axon")], path)
    schema.assertValid(etree.parse(path))
    whole, axon = neuroml.loaders.read_neuroml2_file(str(path)).cells
    assert whole.id != axon.id
    in_axon = axon.get_all_segments_in_group("axon_group")
    assert len(in_axon) == len(whole.get_all_segments_in_group("axon_group")) > 10
    # Arbor reads it independently. Its soma is a cylinder as long as it is wide.
    loaded = arbor.neuroml(str(path)).cell_morphology(whole.id).morphology
    segments = [s for b in range(loaded.num_branches) for s in loaded.branch_segments(b)]
    ends = np.array([[(p.x, p.y, p.z) for p in (s.prox, s.dist)] for s in segments])
    total = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1).sum()
    assert total - 2 * cell.morphology.soma.radius == pytest.approx(cell.stats()["total_length"])


def test_awkward_cells_are_valid_neuroml(tmp_path, schema):
    cells = [neuron_of(make(), name) for name, make in AWKWARD.items()]
    nlsys.draw([*cells, neuron_of(drawn(), "<&>"), neuron_of(three_arbors())], tmp_path / "a.nml")
    schema.assertValid(etree.parse(tmp_path / "a.nml"))


def test_neuroml_refuses_two_somata_and_says_what_to_install(tmp_path, monkeypatch):
    with pytest.raises(nlsys.SettingError, match="one soma, but cell has 2"):
        neuron_of(drawn(("G", 1), ("t", 9), ("G", 1))).save(tmp_path / "a.nml")
    monkeypatch.setitem(sys.modules, "neuroml.writers", None)
    with pytest.raises(nlsys.SettingError, match=r'pip install "\.\[neuroml\]"'):
        neuron_of(three_arbors()).save(tmp_path / "a.nml")
    assert not list(tmp_path.iterdir())
