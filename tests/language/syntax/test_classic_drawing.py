"""Interpretations in the classic notation, and remarks that would be taken for symbols."""

import warnings

import numpy as np
import pytest

import nlsys
from nlsys.language.tools.formatter import formatted

ARROWHEAD = "notation classic\nsteps 3\nangle 60\naxiom A\nA -> B-A-B\nB -> A+B+A\n"
DRAWN = ARROWHEAD + "interpret A -> F\ninterpret B -> F\n"


def classic(text):
    return nlsys.parse(f"notation classic\nangle 30\n{text}")


def test_the_arrowhead_has_27_edges_and_spans_a_side_of_8():
    cell = nlsys.parse(DRAWN).grow(seed=1)
    points = cell.morphology.points
    assert len(points) == 28 and set(str(cell.string)) == set("AB+-")
    assert np.linalg.norm(np.diff(points, axis=0), axis=1) == pytest.approx(1)
    assert np.linalg.norm(points[-1]) == pytest.approx(8)


def test_its_geometry_is_kept_in_every_file(nlsys_command, tmp_path):
    (tmp_path / "a.npp").write_text(DRAWN)
    nlsys_command("grow a.npp --seed 1 -o a.nps")
    nlsys_command("grow a.npp --seed 1 -n 2 -o kept --format archive")
    for name in ("a.npp --seed 1", "a.nps", "kept"):
        out = nlsys_command(f"stats {name} --features total_length --format csv").out
        assert float(out.split()[-1].split(",")[1]) == pytest.approx(27)
    assert nlsys.read("a.nps").string == nlsys.load("a.npp").grow(seed=1).string
    assert nlsys_command("explain a.npp --seed 1").out.count("rewritten, interpreted") == 2


def test_queries_see_the_same_turtle_as_if_the_geometry_were_in_the_string():
    moves = "F(x)+f&(20)F/[-F]^F\\(70)-(x)F|F!"
    rules = "steps 1\n?P(a,b,c) -> Q(a,b,c)\n?H(a,b,c) -> Q(a,b,c)\n"
    asking = "?P(0,0,0)?H(0,0,0)\n"
    plain = classic(f"axiom {moves.replace('x', '2') * 2}{asking}{rules}").grow(seed=1)
    images = f"interpret A(x) : x > 0 -> B(x)\ninterpret B(x) -> {moves}"
    drawn = classic(f"axiom A(2)A(0)A(2){asking}{rules}{images}").grow(seed=1)
    found, wanted = ([m.args for m in cell.string if m.symbol == "Q"] for cell in (drawn, plain))
    assert np.shape(found) == (2, 3)
    np.testing.assert_allclose(found, wanted, atol=1e-12)
    np.testing.assert_array_equal(drawn.morphology.points, plain.morphology.points)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("interpret F -> FF", "is the turtle's"),
        ("interpret B < A -> F", "has no contexts"),
        ("interpret A -> F : 2", "has no weights"),
        ("interpret A -> FX", "'X' has no geometry"),
        ("interpret A", "an arrow is missing"),
    ],
)
def test_mistakes_in_an_interpretation_are_located(line, message):
    with pytest.raises(nlsys.GrammarError, match=f":4:.*{message}"):
        classic(f"axiom AB\n{line}")


def test_a_query_follows_an_interpretation_that_levels_the_turtle():
    lines = "axiom +(30)&(20)/(50)ABC\nC -> C\nsteps 2\ninterpret A -> $+(40)F\nB -> ?P(0,0,0)"
    cell = classic(lines).grow()
    (query,) = (module for module in cell.string if module.symbol == "?P")
    np.testing.assert_allclose(query.args, cell.morphology.points[-1], atol=1e-14)


def test_an_interpretation_is_formatted():
    text = "notation classic\naxiom A(1)\ninterpret   A(x):x>0->F(x)\ninterpret B\n  -> F\n"
    assert "interpret A(x) : x>0 -> F(x)\n" in formatted(text)


def test_a_grammar_that_cannot_draw_is_told_how_once(nlsys_command, tmp_path):
    (tmp_path / "a.npp").write_text(ARROWHEAD)
    assert nlsys_command("stats a.npp -n 3 --seed 1").err.count("interpret A -> F") == 1
    assert not nlsys_command("grow a.npp --seed 1").err
    assert not nlsys_command("stats weed --steps 0 --seed 1").err


def warnings_of(line):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = classic(f"steps 1\naxiom F\n{line}")
    return model, [str(each.message) for each in caught if "begins no comment" in str(each.message)]


@pytest.mark.parametrize(
    "line",
    [
        "F -> F+F // a Fold",
        "F -> F+F//fold",
        "F -> F+F // TODO",
        "F -> F+F // 2",
        "F -> F+F // ветка",
        "F -> F//[+F] // left side",
        "F -> F+F\n  // goes on",
        "// F < F -> FF",
    ],
)
def test_a_plain_remark_gets_a_warning_at_its_slashes(line):
    (warning,) = warnings_of(line)[1]
    assert f":{line.split(chr(10))[-1].rindex('//') + 1}: warning" in warning


@pytest.mark.parametrize(
    "successor",
    ["F//[+F]", "F // F", "F // Ff", "F // L", "[F // leaf]", "F//(sin(30))F", "F // ab\nb -> a"],
)
def test_two_rolls_get_no_warning(successor):
    model, found = warnings_of(f"F -> {successor}")
    assert not found and "//" in str(model.grow(seed=1).string)


@pytest.mark.parametrize("line", ["F -> FF /* twice */", "// a title", "F -> FF // one, two"])
def test_a_remark_that_is_a_mistake_is_explained(line):
    with pytest.raises(nlsys.GrammarError, match="begins no comment"):
        classic(f"axiom F\n{line}")
