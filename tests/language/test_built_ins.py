"""Each row of the tables of functions and of the turtle's symbols works, and is in the manual."""

import math
import re
from itertools import product
from pathlib import Path

import pytest

import nlsys
from nlsys.language import functions
from nlsys.language.functions import FUNCTIONS, RESOLVED_FIRST, Category
from nlsys.neuron import roles
from nlsys.support import symbols

ROOT = Path(__file__).parents[2]
FOLDED = [name for name, row in FUNCTIONS.items() if row.fold]
POINTS = (-2.5, -1.0, -0.4, 0.0, 0.6, 1.0, 3.5)
# The turtle's symbols of the first release, whose names grammars could never use for their own.
FIRST_SYMBOLS = ("[", "]", "r", "t", "G", "J''", "J'", "S'", "u'", "s", "λ")


def of_category(*categories):
    return [name for name, row in FUNCTIONS.items() if row.category in categories]


def code_in(page):
    return " ".join(re.findall(r"`([^`\n]+)`", (ROOT / "docs" / page).read_text(encoding="utf-8")))


def first_arguments(grammar):
    return [module.args[0] for module in nlsys.parse(grammar).grow(seed=1).string]


@pytest.mark.parametrize("name", FOLDED)
def test_the_engine_computes_what_the_table_folds(name):
    count = len(FUNCTIONS[name].parameters.split()) or 2
    cases = {each: functions.compute(name, each) for each in product(POINTS, repeat=count)}
    cases = {each: value for each, value in cases.items() if value is not None}
    names = ", ".join("abcdef"[:count])
    axiom = " ".join(f"A({', '.join(map(str, each))})" for each in cases)
    found = first_arguments(f"terminal X\naxiom {axiom}\nA({names}) -> X({name}({names}))")
    assert found == pytest.approx(list(cases.values()), rel=1e-13)


@pytest.mark.parametrize("name", [n for n in FOLDED if FUNCTIONS[n].parameters == "x"])
def test_a_row_states_the_domain_and_sign_of_its_function(name):
    row = FUNCTIONS[name]
    for x in POINTS:
        value = functions.compute(name, [x])
        assert (value is not None) == (row.domain is None or row.domain.admit(x)), x
        if value is None:
            assert "is undefined" in functions.failure(name, [x])[0]
        assert not (row.is_never_negative and value and value < 0)


@pytest.mark.parametrize("name", of_category(Category.RANDOM, Category.LOWERING))
def test_the_engine_runs_a_call_and_gives_the_type_of_its_row(name):
    row = FUNCTIONS[name]
    given = [f"x * {1 + at}" for at, _ in enumerate(row.parameters.split())]
    if row.takes == symbols.VECTOR:
        given = [f"vec({each}, 1, 2)" for each in given]
    as_number = {symbols.NUMBER: "{}", symbols.VECTOR: "{}.x", symbols.BOOLEAN: "1 if {} else 0"}
    call = as_number[row.gives].format(f"{name}({', '.join(given)})")
    values = first_arguments(f"terminal X\naxiom A(0.4){{60}}\nA(x) -> X(1 * ({call}))")
    assert all(map(math.isfinite, values))
    assert (len(set(values)) > 1) == (row.category is Category.RANDOM)


def test_the_engine_answers_every_query_of_the_environment():
    from nlsys.compiler.lowering.queries import QUESTIONS

    lowered = {"inside", "gradient", "source"}
    assert set(of_category(Category.ENVIRONMENT)) - set(QUESTIONS) == lowered


def test_every_row_is_in_the_manual():
    language, environment = code_in("language.md"), code_in("environment.md")
    for name, row in FUNCTIONS.items():
        code = environment if row.category is Category.ENVIRONMENT else language
        assert re.search(rf"\b{name}\b", code), name
    for name in symbols.TURTLE:
        assert re.search(rf"(?<!\S){re.escape(name)}[ (]", language), name


@pytest.mark.parametrize("name", FUNCTIONS)
def test_only_the_oldest_functions_hide_a_def_of_a_used_file(name, tmp_path):
    (tmp_path / "used.npp").write_text(f"def {name}() = 77\n", encoding="utf-8")
    main = tmp_path / "main.npp"
    main.write_text(f'use "used.npp"\nterminal X\naxiom X({name}())\n', encoding="utf-8")
    if name in RESOLVED_FIRST:
        with pytest.raises(nlsys.GrammarError):
            nlsys.load(main)
    else:
        assert str(nlsys.load(main).grow(seed=1).string) == "X(77)"
    assert len(RESOLVED_FIRST) == 49, "adding to this set would change what grammars mean"


def test_a_new_symbol_takes_no_name_that_a_grammar_could_have_used():
    assert symbols.BUILT_IN[: len(FIRST_SYMBOLS)] == FIRST_SYMBOLS
    assert all(re.fullmatch(r"@\w+", name) for name in symbols.BUILT_IN[len(FIRST_SYMBOLS) :])


def test_the_constants_for_roles_follow_the_table():
    names = [name for name in vars(roles) if vars(symbols).get(name) in symbols.BUILT_IN]
    assert len(names) >= len(FIRST_SYMBOLS)
    assert [getattr(roles, n) for n in names] == [roles.ROLE_OF[getattr(symbols, n)] for n in names]


@pytest.mark.parametrize("name", symbols.BUILT_IN[2:])
def test_a_symbol_is_written_by_a_grammar_and_read_back(name, tmp_path):
    count = len(symbols.TURTLE[name].parameters)
    module = f"{name}({','.join(['5'] * count)})" if count else name
    neuron = nlsys.parse(f"axiom u'(1) t(1) u'(1) {module}").grow(seed=1)
    assert str(neuron.string).endswith(module)
    neuron.save(tmp_path / "cell.nps")
    assert str(nlsys.read(tmp_path / "cell.nps").string) == str(neuron.string)
