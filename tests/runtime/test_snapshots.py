"""A snapshot is what stopping there gives, and taking it changes nothing."""

import json
from pathlib import Path

import pytest

import nlsys

GRAMMARS = {
    "steps": "axiom g\ng -> r(normal(0, 1)) t(dt) u'(1) g",
    "events": "use bes\nparam T = 3",
    "both": "use cultured\ndt 1\nparam speed = 9\nparam T = 4\nparam lateral_rate = 1",
    "saved up": "axiom u'(1) t(1) u'(1)\nevent cable rate 0.4 each step -> [ t(1) u'(1) ]",
    "long steps": "use snake\nparam scheme = long_step\nparam drift = 2\nparam delta = 0.05",
    "segments": "use snake\nparam scheme = segments\nparam drift = 2",
    "phases": "axiom g\nphase a for 0.7\ng -> t(dt) g\nphase b for exponential(1) then a\n"
    "event g rate 1 + sin(age) -> r(time) g",
}


@pytest.mark.parametrize("grammar", GRAMMARS.values(), ids=GRAMMARS)
@pytest.mark.parametrize("every", [0.35, 2])
def test_a_snapshot_is_the_run_stopped_there(grammar, every):
    model = nlsys.parse(grammar)
    series = list(model.snapshots(every_time=every, time=5, seed=3, index=2))
    assert [time for time, _ in series[:-1]] == pytest.approx(
        [every * count for count in range(len(series) - 1)]
    )
    assert series[-1][0] == 5 and len(series[-1][1].string) > len(series[0][1].string)
    for time, snapshot in series:
        stopped = model.grow(time=time, seed=3, index=2)
        assert snapshot.string == stopped.string
        assert snapshot.provenance == stopped.provenance


def test_snapshots_of_an_open_run_end_when_it_is_adult():
    series = nlsys.load("countdown").snapshots(every_steps=3)
    assert [str(cell.string) for _, cell in series] == ["g(3)", "S S S g(0)", "S S S Λ"]
    (before, _), (after, last) = list(nlsys.load("bes").snapshots(every_time=0.5, seed=1))[-2:]
    adult = nlsys.load("bes").grow(seed=1)
    assert before < adult.provenance.time <= after and str(last.string) == str(adult.string)


def test_every_names_its_files_by_step_or_time(nlsys_command):
    nlsys_command("grow walk --steps 25 --every 10 --seed 1 -o cells")
    assert sorted(path.stem[-8:] for path in Path("cells").iterdir()) == [
        f"step00{step}" for step in ("00", "10", "20", "25")
    ]
    last = Path("cells/walk-0000-step0025.swc").read_text()
    assert last == nlsys_command("grow walk --steps 25 --seed 1 --format swc").out
    nlsys_command("grow walk --time 10 --every 2.5 -n 2 --jobs 2 -o cells --overwrite")
    rows = json.loads(nlsys_command("stats cells --format json").out)
    times = ["0.0", "2.5", "5.0", "7.5", "10.0"]
    assert [row["name"] for row in rows] == [f"walk-000{i}-time{t}" for i in (0, 1) for t in times]


def test_every_serves_printing_statistics_and_pictures(nlsys_command):
    assert nlsys_command("grow doubling --every 2").out.count("\n") == 3
    line = "stats walk --steps 4 --dt 0.5 --every time=1 --format json"
    assert [row["samples"] for row in json.loads(nlsys_command(line).out)] == [1, 3, 5]
    nlsys_command("render bes --time 3 --every 1 -o sheet.svg")
    assert Path("sheet.svg").read_text(encoding="utf-8").count(">bes-0000-time") == 4


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--every 0", "more than 0"),
        ("--every often", "steps=K or time=T"),
        ("--every 0.5", "counts steps here"),
        ("--every time=1e-9", "over 100,000 snapshots"),
        ("--every 5 -o a.swc", "OUT is a folder"),
    ],
)
def test_a_wrong_every_is_refused(nlsys_command, flags, cause):
    assert cause in nlsys_command(f"grow walk {flags}", status=1).err
