"""Cells that grow together, judged from their saved files."""

import json
from pathlib import Path

import numpy as np
import pytest
from brute import Cable, edge_gaps
from scipy.spatial import KDTree

import nlsys
from nlsys import Tissue, appositions


def saved_edges(folder):
    """Rows of start, end, greatest radius and cell, from the SWC text alone. Somata are points."""
    rows = []
    for cell, path in enumerate(sorted(Path(folder).glob("*.swc"))):
        table = np.loadtxt(path, encoding="utf-8")
        table = table[(table[:, 1] != 1) | (table[:, 6] < 0)]
        near = np.searchsorted(table[:, 0], table[:, 6])
        near = np.where(table[near, 1] == 1, np.arange(len(table)), near)
        radii = np.maximum(table[near, 5], table[:, 5])
        rows.append(np.column_stack([table[near, 2:5], table[:, 2:5], radii, 0 * radii + cell]))
    return np.concatenate(rows)


def overlaps(edges):
    a, b, radii, cells = edges[:, :3], edges[:, 3:6], edges[:, 6], edges[:, 7]
    reach = np.linalg.norm(b - a, axis=1) / 2 + radii
    near = KDTree((a + b) / 2).query_ball_point((a + b) / 2, 2 * reach)
    i, j = np.repeat(np.arange(len(a)), list(map(len, near))), np.concatenate(near)
    i, j = i[cells[i] != cells[j]], j[cells[i] != cells[j]]
    # The files round to some decimals.
    is_overlap = edge_gaps(a[i], b[i], a[j], b[j]) < radii[i] + radii[j] - 1e-5
    return len(np.unique(np.sort([i, j], axis=0)[:, is_overlap], axis=1).T)


def length(edges):
    return np.linalg.norm(edges[:, 3:6] - edges[:, :3], axis=1).sum()


def test_tissue_cells_keep_apart_and_within_their_column(nlsys_command):
    grow = "grow tissue -n 16 --seed 1 --set width=120"
    nlsys_command(f"{grow} --together -o kept")
    nlsys_command(f"{grow} --together --set avoid=false -o through")
    nlsys_command(f"{grow} -o alone")
    kept, through, alone = map(saved_edges, ("kept", "through", "alone"))
    assert overlaps(kept) == 0 and overlaps(through) > 200
    assert (np.hypot(kept[:, 3], kept[:, 5]) + kept[:, 6]).max() < 60 + 1e-5
    assert (abs(kept[:, 4]) + kept[:, 6]).max() < 250 + 1e-5
    assert length(kept) > length(alone) / 2 and len(kept) > 16 * 2000


AIMING = """
steps 1
axiom r(toward=-position) u'(0.5) g
g -> t(10) u'(0.5) | is_free(position + 10 * heading, 0.5)
  -> λ
"""


def test_of_cones_that_aim_at_one_spot_in_one_step_one_gets_it_and_each_has_its_chance():
    tissue = Tissue({nlsys.parse(AIMING): None}, positions=10 * np.eye(3))
    grown = np.array([[len(c.morphology) - 1 for c in tissue.grow(seed=s)] for s in range(30)])
    assert (grown.sum(axis=1) == 1).all() and grown.any(axis=0).all()


def test_the_files_do_not_depend_on_jobs(nlsys_command):
    for jobs in (1, 2):
        nlsys_command(f"grow tissue --together -n 5 --steps 40 --seed 3 --jobs {jobs} -o {jobs}")
    one, two = ([path.read_bytes() for path in sorted(Path(j).iterdir())] for j in "12")
    assert one == two and len(one) == 5


def test_a_cell_that_heeds_nothing_is_its_lone_self_moved_whatever_its_clock():
    models = [nlsys.load(name) for name in ("tissue", "npp1996", "snake", "birth_death")]
    tissue = Tissue(dict.fromkeys(models, 1), region="sphere(100)")
    cells = tissue.grow(seed=4, time=7.25, params={"snake.drift": 2})
    for index, (model, cell) in list(enumerate(zip(models, cells, strict=True)))[1:]:
        alone = model.grow(seed=4, index=index, time=7.25, params=cell.provenance.params).morphology
        shifts = cell.morphology.points - alone.points
        assert len(shifts) > 1 and np.ptp(shifts, axis=0).max() < 1e-9 < np.linalg.norm(shifts[0])
        assert (cell.morphology.living == alone.living).all()


@pytest.mark.parametrize("name", ["tissue", "space_filling", "foraging"])
def test_a_snapshot_is_the_run_stopped_there(name):
    tissue = Tissue({nlsys.load(name): 3})
    series = list(tissue.snapshots(every_time=12.5, seed=2, steps=40))
    assert len(series) > 2 and all(len(cells) == 3 for _, cells in series)
    for time, cells in series:
        assert [c.string for c in cells] == [c.string for c in tissue.grow(seed=2, time=time)]


def test_somata_of_any_size_fill_a_region_without_overlap():
    model = nlsys.parse("place in sphere(40) and not sphere(10)\naxiom A\nA -> G(uniform(1, 5))")
    somata = [cell.morphology.soma for cell in Tissue({model: 150}).grow(seed=1)]
    centers, radii = np.array([s.center for s in somata]), np.array([s.radius for s in somata])
    gaps = np.linalg.norm(centers - centers[:, None], axis=2) - radii - radii[:, None]
    assert gaps[np.triu_indices(150, 1)].min() > 0 and np.ptp(radii) > 3
    assert (abs(np.linalg.norm(centers, axis=1) - 25) + radii).max() < 15


def test_types_take_their_own_params_and_positions(nlsys_command):
    Path("a.npp").write_text("param size = 1\naxiom G(size)")
    Path("b.npp").write_text("param size = 1\nparam other = 1\naxiom G(size * other)")
    Path("at.csv").write_text("Somata\nX (µm);Y;Z;type\n0;0;0;b\n10,5;0;0;a\n0;20;-3;b\n")
    flags = "--positions at.csv --set size=2 --set b.size=3 --set other=0.5 --format nps"
    nlsys_command(f"grow a.npp --together --with b.npp {flags} -o out")
    cells = {path.stem: nlsys.read(path).morphology.soma for path in Path("out").iterdir()}
    found = {name: (*soma.center.round(9), soma.radius) for name, soma in cells.items()}
    assert found == {
        "b-0000": (0, 0, 0, 1.5),
        "a-0001": (10.5, 0, 0, 2),
        "b-0002": (0, 20, -3, 1.5),
    }
    rows = json.loads(nlsys_command("stats a.npp --together -n 2 --with b.npp=3 --format json").out)
    assert [row["name"][0] for row in rows] == list("aabbb")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--together -n 400 --set width=30", "too small for its somata: only "),
        ("--together -n 1 --region sphere(3)", "only 0 of 1 found room, at a radius of 6 µm"),
        ("--together -n 2 --region layer(0,50)", "has no end"),
        ("--together -n 2 --region colum", "did you mean 'column'"),
        ("--together -n 200000", "from 1 to 100,000"),
        ("--together -n 2 --positions none.csv", "none.csv: cannot read it"),
        ("--together -n 2 --set nothing=1", "has no param 'nothing'"),
        ("--together", "needs the number of cells"),
        ("--region column", "add --together"),
    ],
)
def test_a_tissue_that_cannot_be_is_refused_with_the_cause(nlsys_command, flags, cause):
    assert cause in nlsys_command(f"grow tissue --seed 1 {flags} -o out/", status=1).err
    assert not Path("out").exists()


def test_somata_that_are_given_overlapping_positions_get_a_warning():
    tissue = Tissue({nlsys.parse("axiom G(5)"): 3}, positions=[[0, 0, 0], [20, 0, 0], [20, 9, 0]])
    with pytest.warns(nlsys.NlsysWarning, match="overlap in 1 pair of cells, such as 1 and 2"):
        tissue.grow(seed=1)


def test_a_fault_names_its_cell():
    model = nlsys.parse("axiom A\nA -> t(1 / position.x)")
    with pytest.raises(nlsys.GrowthError, match=r"(?s)division by zero.*in neuron 1 of seed 7"):
        Tissue({model: 2}, positions=[[1, 0, 0], [0, 1, 0]]).grow(seed=7)


def test_the_flat_arbor_fills_its_field_without_crossing_itself():
    model = nlsys.load("space_filling")
    stages = [
        c.morphology for _, c in model.snapshots(every_steps=150, seed=1, params={"size": 60})
    ]
    cable, points = Cable(stages[-1:]), stages[-1].points
    assert not points[:, 2].any() and np.linalg.norm(points, axis=1).max() < 60
    i, j = KDTree((cable.a + cable.b) / 2).query_pairs(2.1, output_type="ndarray").T
    ends = cable.near, cable.far
    is_apart = np.all([one[i] != other[j] for one in ends for other in ends], axis=0)
    i, j = i[is_apart], j[is_apart]
    assert edge_gaps(cable.a[i], cable.b[i], cable.a[j], cable.b[j]).min() > 1e-6
    spots = np.random.default_rng(0).uniform(-40, 40, (500, 3)) * [1, 1, 0]
    assert KDTree(points).query(spots)[0].max() < 8
    # Some of what stood half way has been taken back.
    assert KDTree(points).query(stages[1].points)[0].max() > 1


def test_the_axon_finds_its_source_around_the_obstacle():
    for cell in nlsys.load("chemotaxis").population(20, seed=1):
        points = cell.morphology.points
        assert np.linalg.norm(points[-1] - [240, 0, 0]) < 4
        assert 45 < np.linalg.norm(points - [120, 0, 0], axis=1).min() < 60


def test_a_passage_is_one_apposition_at_its_closest():
    # The axon runs along x. One dendrite crosses it twice, and another runs beside it.
    texts = [
        "J''(axon) u'(0.5) [ J''(basal) t(1) u'(1) ] t(10) u'(0.5) t(10) u'(0.5) t(80) u'(0.5)",
        "J''(apical) r(90 deg) u'(1) t(10) u'(1) r(-90 deg) t(50) u'(1) r(-90 deg) t(10) u'(1)",
        "J''(basal) u'(0.5) t(4) u'(0.5) t(4) u'(0.6) t(4) u'(0.5)",
    ]
    models = {nlsys.parse(f"axiom {text}"): 1 for text in texts}
    cells = Tissue(models, positions=[[0, 0, 0], [10, -5, 2], [80, 1.5, 0]]).grow(seed=1)
    found = appositions(cells, 1)
    rows = np.transpose([found[key] for key in ("pre", "post", "gap", "x", "post_kind")])
    assert rows == pytest.approx(
        np.array([[0, 1, 0.5, 10, 4], [0, 1, 0.5, 60, 4], [0, 2, 0.4, 88, 3]])
    )
    assert not len(appositions(cells, 0.3)["pre"])


def test_appositions_equal_brute_force():
    cells = Tissue({nlsys.load("tissue"): 6}).grow(
        seed=1, steps=30, params={"width": 50, "height": 80}
    )
    found, cable = (
        appositions(cells, 2),
        Cable([c.morphology for c in cells]),
    )
    is_edge = cable.near != cable.far
    axons, dendrites = (
        np.nonzero(is_edge & (cable.kind == 2))[0],
        np.nonzero(is_edge & (cable.kind > 2))[0],
    )
    i, j = (each.ravel() for each in np.meshgrid(axons, dendrites))
    kept = (cable.cell[i] != cable.cell[j]) & (np.linalg.norm(cable.a[i] - cable.a[j], axis=1) < 7)
    i, j = i[kept], j[kept]
    gaps = edge_gaps(cable.a[i], cable.b[i], cable.a[j], cable.b[j]) - 0.8
    pairs = {
        (a, b) for a, b in zip(cable.cell[i[gaps <= 2]], cable.cell[j[gaps <= 2]], strict=True)
    }
    assert pairs == set(zip(found["pre"], found["post"], strict=True)) and len(pairs) > 5
    for pre, post in pairs:
        least = found["gap"][(found["pre"] == pre) & (found["post"] == post)].min()
        assert least == pytest.approx(gaps[(cable.cell[i] == pre) & (cable.cell[j] == post)].min())


def test_the_table_of_appositions_is_the_same_from_saved_cells(nlsys_command):
    tissue = "tissue --together -n 6 --seed 1 --steps 30 --set width=50 --set height=80"
    nlsys_command(f"grow {tissue} -o cells --format nps")
    grown = nlsys_command(f"appositions {tissue} --within 2 --format csv").out
    assert grown == nlsys_command("appositions cells --within 2 --format csv").out
    assert grown.count("\ntissue-000") > 5
    nlsys_command("appositions cells -o found.parquet")
    assert "add --together" in nlsys_command("appositions tissue -n 3", status=1).err


@pytest.mark.parametrize("suffix", ["swc", "nps", "json"])
def test_a_cell_remembers_its_tissue(tmp_path, suffix):
    model = nlsys.parse("axiom G(2) J''(basal) t(2) u'(1) t(5) u'(1) ?P(0, 0, 0)", name="stub")
    cell = Tissue({model: 2}, region="sphere(30)").grow(seed=1)[1]
    cell.save(tmp_path / f"cell.{suffix}")
    again = nlsys.read(tmp_path / f"cell.{suffix}")
    assert again.provenance == cell.provenance
    assert again.provenance.tissue == "2 stub; in sphere(30)"
    assert suffix != "nps" or again.string == cell.string


@pytest.mark.parametrize("line", ["series tissue --time 5", "compare tissue tissue"])
def test_statistics_that_need_independent_cells_refuse_a_tissue(nlsys_command, line):
    assert "tissue" in nlsys_command(f"{line} --together -n 3", status=1).err


def test_the_gap_between_tapered_edges_is_the_least_anywhere():
    stem = (
        "axiom J''({}) r(normal(0, 0.3), normal(0, 0.3)) u'(uniform(0, 2)) t(10) u'(uniform(0, 3))"
    )
    models = {nlsys.parse(stem.format(kind)): 1 for kind in ("axon", "basal")}
    shares = np.linspace(0, 1, 400)[:, None]
    for seed in range(12):
        cells = Tissue(models, positions=[[0, 0, 0], [0, 3, 0]]).grow(seed=seed)
        ends = [np.column_stack([c.morphology.points, c.morphology.radii]) for c in cells]
        a, b = (each[0] + shares * (each[1] - each[0]) for each in ends)
        least = (np.linalg.norm(a[:, None, :3] - b[:, :3], axis=2) - a[:, 3:] - b[:, 3]).min()
        (gap,) = appositions(cells, max(least, 0) + 1e-6)["gap"]
        assert least - 0.02 < gap <= least + 1e-6


def test_rounds_are_the_same_however_often_they_pause(monkeypatch):
    models = [nlsys.load(name) for name in ("tissue", "space_filling", "snake", "bes")]
    tissue = Tissue(dict(zip(models, (6, 2, 2, 2), strict=True)), region="sphere(90)")
    fast = [
        [c.string for c in cells] for _, cells in tissue.snapshots(every_time=9, time=20, seed=1)
    ]
    monkeypatch.setattr("nlsys.runtime.driver.simulation._BUDGET", 99)
    slow = [
        [c.string for c in cells] for _, cells in tissue.snapshots(every_time=9, time=20, seed=1)
    ]
    assert fast == slow and len(fast) == 4


def test_a_tissue_ends_when_a_rate_that_changes_with_time_has_no_site_left():
    model = nlsys.load("stellate")
    cells = nlsys.Tissue({model: 2}, positions=[[0, 0, 0], [90, 0, 0]]).grow(
        seed=1, limits=nlsys.Limits(steps=2000)
    )
    for cell, alone in zip(cells, model.population(2, seed=1), strict=True):
        assert cell.stats()["total_length"] == pytest.approx(alone.stats()["total_length"])
        assert cell.provenance.time == alone.provenance.time


def test_a_tissue_waits_for_a_site_whose_weight_comes_later():
    model = nlsys.parse("axiom u'(1) A\nevent A rate 1 if age > 30 else 0 -> t(5) u'(1)")
    cells = nlsys.Tissue({model: 2}, positions=[[0, 0, 0], [90, 0, 0]]).grow(seed=1)
    assert [cell.stats()["total_length"] for cell in cells] == pytest.approx([5, 5])
    assert min(cell.provenance.time for cell in cells) > 30


def test_orientations_under_other_names_are_not_passed_over(nlsys_command):
    Path("at.csv").write_text("x,y,z,qw,qx,qy,qz\n0,0,0,0,1,0,0\n")
    said = nlsys_command("stats walk --together --positions at.csv --seed 1").err
    assert "at.csv: ignored the column 'qw'" in said
