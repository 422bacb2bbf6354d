"""A folder holds one run, whole, and a failed run leaves it as it was."""

import json
from pathlib import Path

import pytest

import nlsys

GROW = "grow npp1996 --steps 12"


def contents(folder="cells"):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


@pytest.mark.parametrize("format", ["swc", "nps", "json"])
def test_a_folder_has_the_same_neurons_whatever_the_count_and_jobs(nlsys_command, format):
    nlsys_command(f"{GROW} --seed 1 -n 3 -o few --format {format}")
    nlsys_command(f"{GROW} --seed 1 -n 12 -o a/b/cells --format {format} --jobs 2")
    assert sorted(contents("few")) == [f"npp1996-000{index}.{format}" for index in range(3)]
    assert contents("few").items() < contents("a/b/cells").items()


def test_a_saved_folder_has_the_statistics_of_the_model(nlsys_command):
    nlsys_command(f"{GROW} --seed 1 -n 5 -o cells --format nps")
    direct = nlsys_command("stats npp1996 --steps 12 --seed 1 -n 5 --format json").out
    Path("cells/stats.json").write_text(direct, encoding="utf-8")
    Path("cells/._npp1996-0000.nps").write_bytes(b"\0\5\26\7")
    outcome = nlsys_command("stats cells --format json")
    assert outcome.out == direct
    assert "skipped stats.json" in outcome.err


def test_a_folder_is_read_with_its_numbers_in_order(nlsys_command):
    for number in (10, 9, 100):
        nlsys.load("coin").grow().save(f"cells/c{number}.NPS")
    rows = json.loads(nlsys_command("stats cells --format json").out)
    assert [row["name"] for row in rows] == ["c9", "c10", "c100"]


def test_a_second_run_is_refused_unless_it_replaces_the_first(nlsys_command):
    nlsys_command(f"{GROW} -n 5 -o cells")
    Path("cells/notes.txt").write_text("mine")
    before = contents()
    assert "--overwrite" in nlsys_command(f"{GROW} -n 2 -o cells --format nps", status=1).err
    assert contents() == before
    nlsys_command(f"{GROW} -n 2 -o cells --format nps --overwrite")
    assert sorted(contents()) == ["notes.txt", "npp1996-0000.nps", "npp1996-0001.nps"]


def test_overwriting_never_removes_a_real_cell(nlsys_command):
    Path("cells").mkdir()
    Path("cells/traced.swc").write_text("1 1 0 0 0 5 -1\n")
    assert "traced.swc" in nlsys_command(f"{GROW} -n 2 -o cells --overwrite", status=1).err
    assert list(contents()) == ["traced.swc"]


def test_a_failed_run_leaves_everything_as_it_was(nlsys_command):
    Path("risky.npp").write_text("axiom t(1 / (0 if bernoulli(0.05) else 1)) u'(1)")
    nlsys_command(f"{GROW} -n 3 -o cells")
    before = contents()
    for target in ("cells --overwrite", "fresh"):
        err = nlsys_command(f"grow risky.npp -n 500 --seed 1 --jobs 2 -o {target}", status=1).err
        assert "division by zero" in err
    assert contents() == before
    assert sorted(path.name for path in Path().iterdir()) == ["cells", "risky.npp"]


def test_a_name_that_is_taken_undoes_the_whole_run(nlsys_command):
    nlsys_command(f"{GROW} -n 1 -o cells")
    before = contents()
    Path("cells/npp1996-0002.swc").mkdir()
    assert "in the way" in nlsys_command(f"{GROW} -n 4 -o cells --overwrite", status=1).err
    Path("cells/npp1996-0002.swc").rmdir()
    assert contents() == before


def test_a_folder_is_converted_and_drawn(nlsys_command):
    nlsys_command("grow pyramidal --steps 40 --seed 1 -n 3 -o cells --format nps")
    err = nlsys_command("convert cells swc").err
    assert sorted(contents("swc")) == [f"pyramidal-000{index}.swc" for index in range(3)]
    assert err.count("spines; .nps keeps spines (likewise in pyramidal-0001.swc, ") == 1
    nlsys_command("render swc -o sheet.svg -n 2")
    assert Path("sheet.svg").read_text(encoding="utf-8").count(">pyramidal-000") == 2


def test_overwriting_never_removes_a_renamed_neuron(nlsys_command):
    nlsys_command(f"{GROW} -n 2 -o cells")
    Path("cells/npp1996-0001.swc").rename("cells/best.swc")
    assert "best.swc" in nlsys_command(f"{GROW} -n 2 -o cells --overwrite", status=1).err


def test_neurons_of_one_name_are_told_apart_by_their_paths(nlsys_command):
    nlsys_command(f"{GROW} -n 1 -o a --seed 1 --index 7")
    nlsys_command(f"{GROW} -n 8 -o b --seed 1")
    assert contents("a").items() < contents("b").items()
    rows = json.loads(nlsys_command("stats a b --format json").out)
    assert [Path(rows[at]["name"]).parts[0] for at in (0, -1)] == ["a", "b"]
    assert {row["seed"] for row in rows} == {1}


def test_converting_a_folder_names_every_bad_file(nlsys_command):
    nlsys_command(f"{GROW} -n 1 -o cells")
    for name in ("a", "b"):
        Path(f"cells/{name}.swc").write_text("1 1 0")
    err = nlsys_command("convert cells out", status=1).err
    assert "a.swc:1" in err and "b.swc:1" in err and not Path("out").exists()
