"""When a run ends, what makes it repeatable, and what stops a runaway."""

import math

import numpy as np
import pytest

import nlsys
from nlsys.runtime.driver import simulation

CLOCK = "terminal X\naxiom g\ng -> X(step, time, dt) g"


def text(grammar, **settings):
    return str(nlsys.parse(grammar).grow(seed=1, **settings).string)


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"steps": 2}, "X(0,0,1) X(1,1,1) g"),
        ({"time": 1, "dt": 0.5}, "X(0,0,0.5) X(1,0.5,0.5) g"),
        ({"time": 1.25}, "X(0,0,1) X(1,1,0.25) g"),
        ({"time": 0.25}, "X(0,0,0.25) g"),
        ({"time": 5, "steps": 1}, "X(0,0,1) g"),
        ({"time": 1, "steps": 5}, "X(0,0,1) g"),
        ({"time": 0}, "g"),
        ({"time": 0.9, "dt": 0.3}, "X(0,0,0.3) X(1,0.3,0.3) X(2,0.6,0.3) g"),
    ],
)
def test_steps_or_time_end_a_run_whichever_is_earlier(settings, expected):
    assert text(CLOCK, **settings) == expected


def test_the_callers_steps_replace_the_grammars():
    assert text("steps 1\naxiom A\nA -> A A") == "A A"
    assert text("steps 1\naxiom A\nA -> A A", steps=2) == "A A A A"


def test_a_neuron_is_the_same_however_it_is_reached():
    model = nlsys.load("pyramidal")
    alone = [model.grow(seed=7, index=index).string for index in range(6)]
    assert [cell.string for cell in model.population(6, seed=7, jobs=2)] == alone
    assert [cell.string for cell in model.population(2, seed=7)] == alone[:2]
    assert model.grow(seed=7).string == alone[0] != alone[1]


def test_a_fresh_seed_is_kept_and_grows_the_same_again():
    model = nlsys.load("pyramidal")
    cell = model.grow()
    assert model.grow(seed=cell.provenance.seed).string == cell.string != model.grow().string


def test_a_shorter_run_is_the_past_of_a_longer_one():
    model = nlsys.load("pyramidal")
    young, old = (model.grow(seed=3, steps=steps).morphology.points for steps in (40, 90))
    assert len(young) < len(old)
    assert set(map(tuple, young)) <= set(map(tuple, old))


@pytest.mark.parametrize(
    "grammar",
    [
        "use pyramidal",
        "use cultured\nparam lateral_rate = 0.003\nparam lateral_gap = 2\nparam B = 20",
        "use snake_depth\nparam beta = 2",
        "use bes\nparam B = 95\nparam E = 0.69",
        "axiom u'(1) t(9) u'(1)\nevent cable rate 0.03 each step -> [ J''(7) t(tips / 40) u'(1) ]",
        "axiom A(9)\nA(n) -> [ A(n - 1) ] t(position.x + 1) r(0.3) A(n - 1) | n > 0",
        "axiom A(200)\nA(n) => [ t(position.x + 1){2} A(n - 1) ] u'(1) | n > 0",
        "axiom A(9)\nA(n) let x = normal(0, 1) => t(x) B(n){2} t(x)\nB(n) => A(n - 1) | n > 0",
        "axiom A\nA -> F(5) r(position.y + 1) A\ninterpret F(n) -> t(1){2} F(n - 1) | n > 0",
    ],
)
def test_pausing_changes_nothing(grammar, monkeypatch):
    expected = text(grammar, steps=60)
    monkeypatch.setattr(simulation, "_BUDGET", 7)
    assert text(grammar, steps=60) == expected


SMALL = nlsys.Limits(memory=8, steps=500, work=20)


@pytest.mark.parametrize(
    ("grammar", "flag"),
    [
        ("axiom A\nA -> A A", "--max-memory"),
        ("axiom A\nA -> A", "--max-steps"),
        ("axiom A\nA -> t(1) | bernoulli(0)", "--max-steps"),
        ("axiom A\nA => A", "--max-work"),
        ("axiom A\nA => A A", "--max-memory"),
        ("axiom A\nA => t(1) A", "--max-memory"),
        ("axiom A{1e300}\nA =>", "--max-work"),
        ("axiom t(1){1e18}", "--max-memory"),
        ("steps 1e18\naxiom A\nA -> A", "--max-work"),
    ],
)
def test_a_runaway_stops_and_names_its_flag(grammar, flag):
    with pytest.raises(nlsys.LimitError, match=rf"(?s)^grammar:\d+:\d+: error: .*limit.*{flag}"):
        text(grammar, limits=SMALL)


def test_a_raised_limit_lets_a_long_run_finish():
    grammar = "axiom A(600)\nA(0) ->\nA(n) -> A(n - 1)"
    with pytest.raises(nlsys.LimitError, match="steps"):
        text(grammar, limits=SMALL)
    assert text(grammar, limits=nlsys.Limits(steps=601)) == ""


def test_a_string_that_stays_short_takes_no_more_memory():
    grammar = "axiom A(0)\nA(n) -> B(n) A(n + 1)\nB(n) ->"
    limits = nlsys.Limits(memory=1)
    assert text(grammar, steps=500_000, limits=limits) == "B(499999) A(500000)"


@pytest.mark.parametrize("arrow", ["->", "=>"])
@pytest.mark.parametrize("turn", ["r(1)", "r(toward=heading + left)"])
def test_depth_is_no_limit(arrow, turn, tmp_path):
    depth = 100_000
    grammar = f"""
        axiom G(1) J''(basal) u'(1) A({depth})
        A(n) {arrow} t(1) u'(1) [ {turn} t(1) u'(1) ] [ A(n - 1) ] | n > 0
    """
    cell = nlsys.parse(grammar).grow()
    assert cell.morphology.points[-2].tolist() == [depth, 0, 0]
    row = cell.stats()
    assert (row["max_order"], row["tips"]) == (depth - 1, depth)
    if arrow == "=>" and turn == "r(1)":
        for suffix in ("nps", "swc", "json"):
            cell.save(tmp_path / f"deep.{suffix}")
            again = nlsys.read(tmp_path / f"deep.{suffix}").stats()
            assert again["max_order"] == depth - 1
            assert again["total_length"] == pytest.approx(2 * depth)


def test_brackets_written_out_to_any_depth_are_read():
    cell = nlsys.parse(f"axiom {'[ ' * 100_000} t(1) u'(1) {' ]' * 100_000}").grow()
    assert cell.morphology.points.tolist() == [[1, 0, 0]]


def test_the_first_failing_neuron_is_reported_whatever_the_jobs():
    model = nlsys.parse("axiom t(1 / choice(1, 1, 1, 1, 1, 1, 1, 0))")
    messages = set()
    for jobs in (1, 2):
        with pytest.raises(nlsys.GrowthError, match=r"in neuron \d+ of seed 1") as caught:
            list(model.population(200, seed=1, jobs=jobs))
        messages.add(str(caught.value))
    assert len(messages) == 1


def test_small_turns_are_exact_to_rounding():
    angles = np.linspace(-0.6, 0.6, 241).tolist()
    grammar = "axiom " + " ".join(f"[ r({angle!r}) t(1) u'(1) ]" for angle in angles)
    expected = [[math.cos(angle), math.sin(angle), 0] for angle in angles]
    points = nlsys.parse(grammar).grow().morphology.points
    np.testing.assert_allclose(points, expected, rtol=5e-16, atol=0)


def test_aiming_is_exact_to_rounding_and_does_not_drift():
    grammar = """
        terminal X
        axiom g{100000}
        g
            let v = heading + vec(normal(0, 0.3), normal(0, 0.3), normal(0, 0.3))
            => r(toward=v) t(1) u'(1) X(norm(heading - unit(v)), position)
    """
    cell = nlsys.parse(grammar).grow(seed=1)
    errors, positions = zip(*(m.args for m in cell.string if m.symbol == "X"), strict=True)
    assert max(errors) < 1e-11
    np.testing.assert_allclose(positions, cell.morphology.points, atol=1e-7, rtol=0)
