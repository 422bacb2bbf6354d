from neuron_shapes import string, string_from_modules

from nlsys.neuron.string import Module


def test_every_type_of_argument_is_kept_and_printed():
    modules = [
        Module("A", (3.0, 0.1, True, "fast", (1.0, -2.5, 1e-7))),
        Module("J''", (2.0,)),
        Module("J''", (7.0,)),
        Module("λ"),
    ]
    built = string_from_modules(modules)
    assert list(built) == modules
    assert str(built) == "A(3,0.1,true,fast,vec(1,-2.5,1e-7)) J''(axon) J''(7) λ"


def test_counts_pool_the_forms_of_a_symbol():
    assert string("r(1) A r(1,2) [ A(true) ]").counts() == {"A": 2, "[": 1, "]": 1, "r": 2}


def test_equality_sees_types_and_growth():
    assert string("A(1) g") == string("A(1.0) g")
    assert string("A(1)") != string("A(true)")
    assert string("g") != string_from_modules([Module("g")])


def test_a_long_string_iterates_in_step_with_its_values():
    modules = [Module("A", (float(i),) * (i % 3)) for i in range(70_000)]
    assert list(string_from_modules(modules)) == modules
