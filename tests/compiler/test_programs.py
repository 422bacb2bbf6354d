"""What a grammar is compiled to, when it is compiled again, and what it may cost."""

import pickle
import re

import pytest

import nlsys
from nlsys.compiler import program as compiler
from nlsys.compiler.lowering import module
from nlsys.language.shipped import shipped_models
from nlsys.native import machine_code
from nlsys.runs.grammar import LoadedGrammar
from nlsys.runtime.driver import program
from nlsys.support import cache

pytestmark = pytest.mark.filterwarnings("ignore::nlsys.NlsysWarning")


def assembly(model, **params):
    return model.variant(params).program().assembly


@pytest.mark.parametrize(
    ("name", "params"),
    [
        ("pyramidal", {"height": 500, "basals": 2, "spines": 1, "stride": 0.5, "forks": 0.02}),
        ("cultured", {"speed": 1, "B": 2, "persistence_length": 4, "filopodia": 7}),
        ("snake", {"beta": 2, "sigma": 0.5, "epsilon": 1, "drift": 0.2}),
        ("birth_death", {"kb": 0.25, "kt": 0.5}),
        ("bes", {"B": 3, "E": 0.5, "S": 0.25}),
        ("space_filling", {"size": 30, "gap": 1, "settles": 0.5, "sprouts": 0.01}),
    ],
)
def test_the_values_of_params_are_not_in_the_code(name, params):
    model = LoadedGrammar.load(name)
    assert assembly(model, **params) == assembly(model)


def test_a_param_that_decides_a_condition_changes_the_code():
    model = LoadedGrammar.load("snake")
    assert assembly(model, scheme="segments") != assembly(model)


def test_no_text_of_the_grammar_reaches_the_code():
    text = """
        param zebra_p = zebra_x in {zebra_x, zebra_y}
        terminal Zebra_t
        region zebra_r = sphere(9)
        message zebra_m(zebra_f) -> (zebra_g = 1)
        phase zebra_phase
        def zebra_d(zebra_a) = zebra_a if inside(zebra_r) else error("zebra } @system")
        axiom Zebra(1) ?E(zebra_m, 1)
        Zebra(zebra_n) let zebra_l = zebra_d(zebra_n) -> Zebra_t(zebra_l, zebra_p)  # zebra
    """
    code = assembly(LoadedGrammar.parse(text, "zebra"))
    assert "zebra" not in code.lower()
    called = set(re.findall(r"^declare [^@]*@([\w.]+)", code, re.MULTILINE))
    assert len(called) > 5 and all(name.startswith(("nlsys.runtime.", "llvm.")) for name in called)


@pytest.mark.parametrize("name", sorted(shipped_models()))
def test_every_level_of_optimisation_gives_the_same_bits(name, monkeypatch):
    def grown():
        cell = nlsys.load(name).grow(seed=1, steps=3 if name in CLASSIC else 30)
        return cell.string, cell.morphology.points.tobytes()

    optimised = grown()
    monkeypatch.setattr(compiler, "MOST_OPTIMISED", 0)
    assert LoadedGrammar.load(name).default.program().level == machine_code.QUICK
    assert grown() == optimised


CLASSIC = {"doubling", "dragon", "hilbert", "koch", "tree", "weed"}


@pytest.fixture
def compilations(tmp_path, monkeypatch):
    """Gives grammars an empty cache, and lists the object files that are made."""
    nlsys.parse("axiom u'(1)").grow().morphology  # noqa: B018
    made, make = [], machine_code.object_file
    monkeypatch.setattr(machine_code, "object_file", lambda *x: made.append(x) or make(*x))
    monkeypatch.setattr(cache, "grammar_folder", lambda: tmp_path / "grammars")
    program._load.cache_clear()
    return made


def grow_anew(text="param n = 3\naxiom t(n) A\nA -> t(n * step)", **params):
    program._load.cache_clear()
    return str(nlsys.parse(text).grow(params=params).string)


def test_a_grammar_is_compiled_once_unless_its_entry_is_damaged(compilations, tmp_path):
    assert [grow_anew(), grow_anew(n=7.5)] == ["t(3) t(0)", "t(7.5) t(0)"]
    assert len(compilations) == 1
    (entry,) = (tmp_path / "grammars").iterdir()
    entry.write_bytes(entry.read_bytes()[:-9])
    assert [grow_anew(), grow_anew()] == ["t(3) t(0)"] * 2
    assert len(compilations) == 2


def test_a_grammar_runs_where_it_cannot_be_kept(compilations, tmp_path, capsys):
    (tmp_path / "grammars").write_text("not a folder")
    assert grow_anew() == "t(3) t(0)" and not capsys.readouterr().err


def test_the_cache_is_bounded_and_keeps_what_was_used_last(compilations, tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "MOST_GRAMMAR_BYTES", 50_000)
    for count in range(1, 9):
        grow_anew()
        grow_anew("axiom" + " t(step)" * count)
    assert len(compilations) == 9
    assert len(list((tmp_path / "grammars").iterdir())) == 3


def test_a_program_that_has_run_can_be_sent_to_another_process():
    compiled = LoadedGrammar.load("snake").default.program()
    assert compiled.linked.tables.events.count == pickle.loads(
        pickle.dumps(compiled)
    ).linked.tables.events.count > 0  # fmt: skip


def test_a_grammar_that_is_too_large_is_refused_where_it_becomes_so(monkeypatch):
    monkeypatch.setattr(module, "MOST_INSTRUCTIONS", 500)
    with pytest.raises(nlsys.GrammarError, match=r"grammar:2:\d+: .*over 500 instructions"):
        nlsys.parse("axiom A(1)\nA(x) ->" + " t(x * x)" * 200).grow()


def test_constant_modules_take_no_code():
    def lines(count):
        text = "axiom " + " r(0.5) [ t(2) u'(1) ]" * count + " g\ng -> t(position.x + total_length)"
        return assembly(LoadedGrammar.parse(text, "long")).count("\n"), nlsys.parse(text).grow()

    (few, _), (many, cell) = lines(10), lines(3000)
    assert few == many and len(cell.morphology) == 3000


def test_explain_lists_each_stage_with_the_grammars_lines(nlsys_command, tmp_path):
    text = "param k = 2\naxiom A(3)\nA(x)\n    -> t(k * sqrt(x)) | x > 1\n"
    (tmp_path / "small.npp").write_text(text)
    _, *stages = re.split(r"(?m)^== \d\. ", nlsys_command("explain small.npp --ir --set k=7").out)
    checked, records, *code = stages
    assert "t((7 * sqrt(x0)))" in checked and "A(n), size 3" in records
    assert len(code) == 4
    for listing in code:
        assert "sqrt" in listing and "# line 4: -> t(k * sqrt(x)) | x > 1" in listing
    assert "no JSON form" in nlsys_command("explain small.npp --ir --format json", status=1).err
