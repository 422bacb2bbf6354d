"""`explain`, `grow --trace` and `check`'s warnings."""

import json
from pathlib import Path

import pytest

# Table 3 of the N++ paper for one arbor, with 2.1 daughters at a junction.
ARBOR = """param a = 0.3
axiom S
S -(a)-> S' g
  -> λ
g -(0.1)-> J
  -> μ g
J -(0.9)-> J' [ S ] [ S ]
  -> J' [ S ]{3}
μ -(0.2)=> u'(1) s
  => u'(1)
"""


def explained(command, text, flags=""):
    Path("a.npp").write_text(text, encoding="utf-8")
    return json.loads(command(f"explain a.npp --seed 1 --format json {flags}").out)


def test_the_expected_counts_are_those_of_the_closed_forms_and_of_the_neurons(nlsys_command):
    result = explained(nlsys_command, ARBOR, "-n 2000")
    rows = {row["symbol"]: row for row in result["symbols"]}
    segments = 0.3 / (1 - 0.3 * 2.1)
    wanted = {"S'": segments, "λ": 0.7 / 0.37, "u'": 9 * segments, "s": 1.8 * segments, "g": 0}
    for name, mean in wanted.items():
        assert rows[name]["expected"] == pytest.approx(mean)
        assert abs(rows[name]["mean"] - mean) <= 4 * rows[name]["error"]
    fired = {row["production"]: row["fired"] for row in result["productions"]}
    assert fired["S -(a)-> S' g"] == rows["S'"]["mean"]
    assert fired["μ -(0.2)=> u'(1) s"] == rows["s"]["mean"]
    assert result["ending_probability"] == 1 > result["growth_factor"]


@pytest.mark.parametrize(
    ("text", "chance", "words"),
    [
        (ARBOR.replace("0.3", "0.6"), 0.627314, "and else goes on"),
        ("axiom A{2}\nA -(0.75)-> A A\n  ->", 1 / 9, "and else goes on"),
        ("axiom A\nA -(0.5)-> A A B\n  ->\nB -(0.5)-> B B\n  ->", 1, "mean size is infinite"),
        ("axiom A\nA -> B\nB -> A", 0, "never ends"),
        ("axiom A\nA -(0.3)-> B\n  ->\nB -> B", 0.7, "and else goes on"),
        ("axiom A\nA -> A{poisson(1.5)}", None, "may go on"),
        ("axiom A(3)\nA(n) -> A(n - 1) | n > 0", None, "context or phase on line 2"),
    ],
)
def test_whether_growth_ends(nlsys_command, text, chance, words):
    result = explained(nlsys_command, text, "-n 2")
    assert result["ending_probability"] == pytest.approx(chance, abs=1e-6)
    assert words in result["verdict"]


def test_counts_after_some_steps_and_what_never_fired(nlsys_command):
    text = "notation classic\naxiom A\nA -> AB\nB -> A\nC -> A"
    result = explained(nlsys_command, text, "--steps 7 -n 1")
    assert [(row["mean"], row["expected"]) for row in result["symbols"]] == [(21, 21), (13, 13)]
    assert result["growth_factor"] == pytest.approx((1 + 5**0.5) / 2)
    printed = nlsys_command("explain a.npp --steps 7").out
    assert "1 production never fired:\n  line 5  C -> A\n" in printed


def test_counting_changes_no_neuron(nlsys_command):
    for name in ("snake", "pruning", "foraging"):
        flags = f"{name} --seed 1 --time 6 -n 1 --format json"
        rows = json.loads(nlsys_command(f"explain {flags}").out)["symbols"]
        (stats,) = json.loads(nlsys_command(f"stats {flags}").out)
        assert {row["symbol"]: row["mean"] for row in rows if row["mean"]} == stats["symbols"]


def test_a_trace_shows_each_step_until_the_neuron_is_adult(nlsys_command):
    Path("a.npp").write_text(
        "terminal X\naxiom A(1){2}\nA(n) -> X A(n - 1) | n > 0  # on\n  -> B\nB => X"
    )
    printed = nlsys_command("grow a.npp --trace").out
    assert [" ".join(line.split()) for line in printed.splitlines()] == [
        *("axiom", "A(1) A(1)"),
        *("step 1", "2 × line 3 A(n) -> X A(n - 1) | n > 0", "X A(0) X A(0)"),
        *("step 2", "2 × line 4 A(n) -> B", "2 × line 5 B => X", "X X X X"),
    ]


def test_check_warns_of_what_has_no_effect(nlsys_command):
    text = (
        "param a = 1\nparam b = false\nterminal X\naxiom A\nA -> B | b\nB -> t(1)\nC -> D\nD -> C"
    )
    Path("a.npp").write_text(f"{text}\nX < A -> B")
    found = json.loads(nlsys_command("check a.npp --format json").out)["diagnostics"]
    assert [(row["line"], row["column"], row["end_column"]) for row in found] == [
        (1, 7, 8), (7, 1, 2), (8, 1, 2), (9, 1, 2),
    ]  # fmt: skip
    assert {row["severity"] for row in found} == {"warning"}
    assert "the param 'a' is never used" in nlsys_command("check a.npp").err


def test_check_gives_editors_every_error(nlsys_command):
    Path("a.npp").write_text("axiom Aa\nA -> t(x)")
    outcome = nlsys_command("check a.npp none.npp --format json", status=1)
    found = [(r["file"], r["line"], r["severity"]) for r in json.loads(outcome.out)["diagnostics"]]
    assert found == [("none.npp", 1, "error"), ("a.npp", 1, "error"), ("a.npp", 2, "error")]


def test_no_shipped_grammar_has_anything_idle(nlsys_command):
    names = [line.split()[0] for line in nlsys_command("list").out.splitlines()]
    assert len(names) > 20 and not nlsys_command("check", *names).err
