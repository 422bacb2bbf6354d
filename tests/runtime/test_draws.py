"""Each draw against SciPy's distribution, and each function against Python's."""

import math

import numpy as np
import pytest
from judging import LEVEL
from scipy import stats

import nlsys

COUNT = 40_000


def drawn(expression):
    string = nlsys.parse(f"terminal X\naxiom X({expression}){{{COUNT}}}").grow(seed=1).string
    return np.array([module.args[0] for module in string])


@pytest.mark.parametrize(
    ("expression", "law"),
    [
        ("uniform(-2, 5)", stats.uniform(-2, 7)),
        ("normal(3, 0.5)", stats.norm(3, 0.5)),
        ("lognormal(1, 0.7)", stats.lognorm(0.7, scale=math.e)),
        ("exponential(4)", stats.expon(scale=4)),
        ("gamma(3.5, 2)", stats.gamma(3.5, scale=2)),
        ("gamma(0.3, 2)", stats.gamma(0.3, scale=2)),
        ("beta(2, 5)", stats.beta(2, 5)),
        ("beta(0.2, 0.6)", stats.beta(0.2, 0.6)),
        ("vonmises(1, 4)", stats.vonmises(4, loc=1)),
        ("vonmises(0, 0.4)", stats.vonmises(0.4)),
        ("vonmises(0, 1e6)", stats.vonmises(1e6)),
        ("vonmises(0, 0)", stats.uniform(-math.pi, math.tau)),
        ("normal(sd=2, mean=1)", stats.norm(1, 2)),
    ],
)
def test_a_continuous_draw_has_its_law(expression, law):
    assert stats.kstest(drawn(expression), law.cdf).pvalue > LEVEL


@pytest.mark.parametrize(
    ("expression", "law"),
    [
        ("poisson(2.5)", stats.poisson(2.5)),
        ("poisson(400)", stats.poisson(400)),
        ("geometric(0.3)", stats.geom(0.3)),
        ("1 if bernoulli(0.2) else 0", stats.bernoulli(0.2)),
        ("choice(1, 2, 3, 4, 5)", stats.randint(1, 6)),
    ],
)
def test_a_discrete_draw_has_its_law(expression, law):
    values = drawn(expression)
    assert (law.pmf(values) > 0).all()
    # The tails are pooled, so that each bin expects enough.
    low, high = law.ppf([0.002, 0.998])
    edges = np.r_[-np.inf, np.arange(low, high) + 0.5, np.inf]
    found = np.histogram(values, edges)[0]
    assert stats.chisquare(found, COUNT * np.diff(law.cdf(edges))).pvalue > LEVEL


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("normal(3, 0)", 3), ("uniform(2, 2)", 2), ("exponential(0)", 0), ("poisson(0)", 0),
        ("geometric(1)", 1), ("gamma(2, 0)", 0), ("bernoulli(1)", True), ("bernoulli(0)", False),
    ],
)  # fmt: skip
def test_a_draw_at_the_edge_of_its_range_is_certain(expression, value):
    assert (drawn(expression) == value).all()


def test_neighbouring_neurons_and_seeds_are_independent():
    model = nlsys.parse("axiom t(normal(0, 1))")
    first, second = (
        np.array([next(iter(cell.string)).args[0] for cell in model.population(4000, seed=seed)])
        for seed in (1, 2)
    )
    for a, b in [(first, second), (first[1:], first[:-1]), (first[1:], second[:-1])]:
        assert stats.pearsonr(a, b).pvalue > LEVEL


ONE = "sin cos tan asin acos atan sinh cosh tanh exp log log2 log10 sqrt erf floor ceil"


@pytest.mark.parametrize(
    ("expression", "function"),
    [
        *((f"{name}(a)", lambda a, b, name=name: getattr(math, name)(a)) for name in ONE.split()),
        ("abs(b)", lambda a, b: -b),
        ("sign(b)", lambda a, b: -1),
        ("round(b)", lambda a, b: -2),
        ("atan2(a, b)", math.atan2),
        ("hypot(a, b)", math.hypot),
        ("pow(a, b) + b^2", lambda a, b: a**b + b * b),
        ("b % a + mod(a, b)", lambda a, b: b % a + a % b),
        ("min(a, b, 0) * max(b, a)", lambda a, b: a * b),
        ("clamp(b, -1, a) + clamp(a, b, 0)", lambda a, b: -1),
        ("dot(vec(a, b, 1), vec(2, 3, 4))", lambda a, b: 2 * a + 3 * b + 4),
        ("cross(vec(a, b, 1), vec(2, 3, 4)).y", lambda a, b: 2 - 4 * a),
        ("norm(vec(a, b, 2) / 2)", lambda a, b: math.hypot(a, b, 2) / 2),
        ("unit(vec(a, 0, b)).z", lambda a, b: b / math.hypot(a, b)),
    ],
)
def test_a_function_is_the_same_before_and_during_the_run(expression, function):
    grammar = f"""
        param a = 0.6
        param b = -2.5
        terminal X
        axiom X({expression}) A(a, b)
        A(a, b) -> X({expression})
    """
    found = [module.args[0] for module in nlsys.parse(grammar).grow().string]
    assert found == pytest.approx([function(0.6, -2.5)] * 2, rel=1e-14)


@pytest.mark.parametrize(
    ("draw", "method", "arguments"),
    [
        ("uniform(0, 1)", "random", ()),
        ("normal(0, 1)", "standard_normal", ()),
        ("exponential(1)", "standard_exponential", ()),
        *((f"gamma({shape}, 1)", "standard_gamma", (shape,)) for shape in (0.3, 1, 2.5)),
        *((f"poisson({mean})", "poisson", (mean,)) for mean in (0.7, 9, 10, 4000)),
    ],
)
def test_a_neuron_draws_what_numpy_does_from_its_stream(draw, method, arguments):
    """So many draws reach each layer of the ziggurats, and their tails."""
    cell = nlsys.parse(f"terminal X\naxiom X({draw}){{60000}}").grow(seed=5, index=3)
    random = np.random.default_rng(np.random.SeedSequence(5, spawn_key=(3,)))
    expected = getattr(random, method)(*arguments, size=60000)
    np.testing.assert_allclose([module.args[0] for module in cell.string], expected, rtol=1e-11)
