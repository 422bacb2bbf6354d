"""Checks, lets and look-arounds, whose code differs most from the order of the grammar's text."""

import inspect
import math

import numpy as np
import pytest

import nlsys
from nlsys.runs.grammar import LoadedGrammar
from nlsys.runtime.driver import simulation

pytestmark = pytest.mark.filterwarnings("ignore::nlsys.NlsysWarning")


def values(text, **settings):
    string = nlsys.parse(f"terminal X\n{inspect.cleandoc(text)}").grow(seed=1, **settings).string
    return [module.args for module in string if module.symbol == "X"]


@pytest.mark.parametrize(
    "use",
    [
        "1 + 2 * (BAD) - x",
        "1 / (BAD)",
        "min(BAD, 1)",
        "clamp(BAD, 0, 1)",
        "exp(-(BAD))",
        "atan(BAD)",
        "1 if BAD > 0 else 2",
        "sign(BAD)",
        "0 * (BAD)",
        "1 ^ (BAD)",
        "vec(x, BAD, 1).x",
        "gamma(BAD, 1)",
        "best(dot(d, heading) / (BAD) for d in directions(4, 1)).x",
        "average(exp(-abs(d.x) * (BAD)) for d in directions(4, 1)).x",
        " + ".join(["BAD"] + ["x"] * 60),
    ],
)
def test_an_overflow_is_found_at_its_place_although_what_follows_hides_it(use):
    bad = "(x + 1) * 1e308"
    line = f"A(x) -> X({use.replace('BAD', bad)})"
    with pytest.raises(nlsys.GrowthError) as caught:
        values(f"axiom A(3)\n{line}")
    first = str(caught.value).splitlines()[0]
    assert (
        "error: 4 * 1e308 is too large to be a finite number (in step 1, rewriting A(3))" in first
    )
    assert first.startswith("grammar:3:") and abs(int(first.split(":")[2]) - line.index(bad)) <= 2


def test_of_two_faults_the_first_is_named():
    with pytest.raises(nlsys.GrowthError, match=r"log\(-3\) is undefined"):
        values("axiom A(3)\nA(x) -> X(log(-x), 1 / (x - 3), normal(0, -x))")


def test_a_let_is_drawn_once_whichever_use_comes_first():
    rows = values(
        """axiom A(0){300}
        A(n)
            let x = uniform(0, 1)
            let y = x + uniform(1, 2)
            -> X(y if bernoulli(0.5) else 0, x if bernoulli(0.5) else 0, y, x, y)"""
    )
    assert {(a == 0, b == 0) for a, b, *_ in rows} == {(a, b) for a in (0, 1) for b in (0, 1)}
    assert all(a in (0, y) and b in (0, x) and y == z and 1 <= y - x <= 2 for a, b, y, x, z in rows)


def test_a_long_chain_of_lets_is_compiled():
    lets = "".join(f"    let x{n + 1} = x{n} + 1\n" for n in range(1500))
    assert values(f"axiom A(1)\nA(x0)\n{lets}    -> X(x1500)") == [(1501,)]


def test_powers_and_roots_are_exact_to_rounding():
    powers = (0.25, 0.5, 2, 3, 4, 1.5)
    rows = values(
        f"axiom A{{500}}\nA let x = lognormal(0, 9) -> X(x, {', '.join(f'x^{p}' for p in powers)})"
    )
    expected = [[math.pow(row[0], power) for power in powers] for row in rows]
    np.testing.assert_array_max_ulp(np.array(rows)[:, 1:], np.array(expected), 2)


SCORES = [
    "exp(dot(d, b))",
    "exp(200 * dot(d, b) - 900)",
    "max(dot(d, b), 0)^2 + 0.1 * abs(d.z) / (1 + norm(d - b))",
    "sqrt(d.x) if b.y < 1 and d.x > 0 else clamp(d.y, 0.2, 0.4)",
    "norm(cross(d, heading)) + (1 if d.y > 0.1 or not d.z < 0.3 else 0.5)",
]


@pytest.mark.parametrize("mode", ["average", "best"])
@pytest.mark.parametrize("score", SCORES)
def test_four_directions_at_once_give_what_one_at_a_time_does(mode, score):
    def found(score):
        look = f"{mode}({score} for d in directions(n, 200 deg, 2 + n % 2))"
        let = "let b = vec(normal(0, 1), normal(0, 1), normal(0, 1))"
        text = f"axiom A(1)\nA(n) {let} -> X({look}) r(1, 2) A(n + 1)"
        code = LoadedGrammar.parse(f"terminal X\n{text}", "look").default.program().assembly
        return "fmul <4 x double>" in code, values(text, steps=40)

    # The cosine is the C library's, so it is taken for one direction at a time.
    (fast, ours), (slow, plain) = found(score), found(f"({score}) * cos(0 * d.x)")
    assert fast and not slow
    np.testing.assert_allclose(ours, plain, rtol=0, atol=1e-13)


def test_the_exponential_of_lanes_is_exact_to_rounding():
    """With three directions at right angles, the mean shows the ratio of two weights."""
    rows = values(
        """axiom A{3000}
        A
            let k = uniform(-700, 700)
            -> X(k, average(exp(k * round(d.y)^2) * (d.y + 1)
                            for d in directions(2, 180 deg, 2)))"""
    )
    rows = [(k, y / x) for k, (x, y, _) in rows if -25 < k < 0]
    assert len(rows) > 30
    np.testing.assert_allclose([x for _, x in rows], [2 * math.exp(k) for k, _ in rows], rtol=2e-15)


def test_a_fault_in_a_score_names_the_operands_of_its_direction():
    with pytest.raises(nlsys.GrowthError, match=r"sqrt\(-1\) is undefined.*rewriting A"):
        values("axiom A\nA -> X(best(sqrt(round(d.y)) for d in directions(2, 180 deg, 2)))")


def test_a_look_within_a_look():
    inner = "best(dot(e, d) for e in directions(200 + 100 * round(d.y), 360 deg, 2))"
    ((found,),) = values(f"axiom A\nA -> X(best({inner}.y for d in directions(8, 360 deg, 2)))")
    np.testing.assert_allclose(found, (0, 1, 0), atol=1e-12)


@pytest.mark.parametrize(
    "text",
    [
        "axiom A\nA => A",
        "axiom A{1e300}\nA =>",
        "axiom A0\n" + "".join(f"A{n} => A{n + 1} A{n + 1}\n" for n in range(70)) + "A70 =>",
    ],
    ids=["recursion", "repeat", "doubling calls"],
)
def test_an_interrupt_is_seen_within_one_successor(text, monkeypatch):
    calls = []

    def interrupt():
        calls.append(1)
        if len(calls) > 5:
            raise KeyboardInterrupt

    monkeypatch.setattr("nlsys.runs.run.checkpoint", interrupt)
    with pytest.raises(KeyboardInterrupt):
        nlsys.parse(text).grow(limits=nlsys.Limits(work=10**9))


@pytest.mark.parametrize("text", ["axiom A(0)\nA(n) -> A(n + 1) A(n)", "use snake\nparam beta = 9"])
def test_the_limit_on_work_strikes_at_one_place_however_often_the_run_pauses(text, monkeypatch):
    messages = set()
    for budget in (10_000_000, 1000, 77):
        monkeypatch.setattr(simulation, "_BUDGET", budget)
        with pytest.raises(nlsys.LimitError, match="work limit") as caught:
            nlsys.parse(text).grow(seed=1, limits=nlsys.Limits(work=1))
        messages.add(str(caught.value))
    assert len(messages) == 1
