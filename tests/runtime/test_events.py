"""Events against the laws that their rates imply."""

import math

import numpy as np
import pytest
from judging import LEVEL, assert_mean
from scipy import integrate, stats
from scipy.linalg import expm

import nlsys


def marks(grammar, count, **settings):
    """Return the arguments of the X in each of some neurons."""
    cells = nlsys.parse(grammar + "\nterminal X").population(count, seed=1, **settings)
    return [[each.args for each in cell.string if each.symbol == "X"] for cell in cells]


def pooled(found):
    return np.array([args for cell in found for args in cell], float)


def assert_poisson(counts, mean):
    assert_mean(counts, mean)
    assert_mean((np.array(counts) - mean) ** 2, mean)


def assert_poisson_process(found, density, end):
    """Both how many marks there are, and where they lie."""
    grid = np.linspace(0, end, 200_001)
    total = integrate.cumulative_trapezoid(density(grid) + 0 * grid, grid, initial=0)
    assert_poisson(list(map(len, found)), total[-1])
    law = np.interp(pooled(found)[:, 0], grid, total / total[-1])
    assert stats.kstest(law, "uniform").pvalue > LEVEL


RATES = {
    "2": lambda t: 2,
    "time^2 / 4": lambda t: t**2 / 4,
    "9 * exp(-time)": lambda t: 9 * np.exp(-t),
    "2 + 2 * sin(7 * time)": lambda t: 2 + 2 * np.sin(7 * t),
    "3000 if 1.234 < time < 1.236 else 0.1": lambda t: np.where(abs(t - 1.235) < 1e-3, 3000, 0.1),
    "a * max(0, cos(time * a)) + time % 1": lambda t: 3 * np.maximum(0, np.cos(3 * t)) + t % 1,
    "a / (4.01 - time)": lambda t: 3 / (4.01 - t),
    "abs(a - branch_age)": lambda t: abs(3 - t),
}


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("steps", ["", "g -> t(dt) g"], ids=["alone", "among steps"])
def test_a_modules_clock_follows_its_rate_in_time(rate, steps):
    grammar = f"nonterminal g\naxiom A(3) g\n{steps}\nevent A(a) rate {rate} -> X(time) A(a)"
    assert_poisson_process(marks(grammar, 1500, time=4, dt=1.7), RATES[rate], 4)


def test_a_rate_may_grow_with_the_modules_age():
    found = marks("axiom A{5}\nevent A rate 3 * age^2 -> X(age)", 1000)
    assert stats.kstest(pooled(found)[:, 0], stats.weibull_min(3).cdf).pvalue > LEVEL


def test_events_alone_are_a_gillespie_simulation():
    """Immigration and death: from nothing, the count is Poisson at every time."""
    grammar = "axiom Source\nevent Source rate 12 -> X' Source\nevent X' rate 2 ->"
    cells = nlsys.parse(grammar).population(4000, seed=1, time=0.7)
    assert_poisson([len(cell.string) - 1 for cell in cells], 6 * (1 - math.exp(-1.4)))


@pytest.mark.parametrize(
    "rate",
    [
        "k * (30 - count(A)) / 30",
        "k - k * count(A) / 30",
        "k * count(A) * (1 - count(A) / 30) per neuron",
    ],
    ids=["a factor", "not a factor", "shared"],
)
def test_a_rate_may_depend_on_the_whole_neuron(rate):
    """Logistic birth, against the exponential of its generator."""
    grammar = f"param k = 1\naxiom A\nevent A rate {rate} -> A A"
    counts = [len(cell.string) for cell in nlsys.parse(grammar).population(3000, seed=1, time=3)]
    n = np.arange(1, 31)
    births = n * (1 - n / 30)
    law = expm(3 * (np.diag(births[:-1], 1) - np.diag(births)))[0]
    assert stats.chisquare(np.bincount(counts, minlength=31)[1:], 3000 * law).pvalue > LEVEL


def test_a_step_is_cut_at_an_event_and_resumed():
    grammar = """
        axiom g
        g -> X(time, dt, step) g
        event g rate 1.5 -> X(time, -1, step) g
    """
    for found in marks(grammar, 20, time=3.25):
        parts = np.array([mark for mark in found if mark[1] >= 0])
        rings = [mark[0] for mark in found if mark[1] < 0]
        np.testing.assert_allclose(parts[:, 0], sorted([0, 1, 2, 3, *rings]), atol=1e-12)
        np.testing.assert_allclose(parts[:, 0] + parts[:, 1], [*parts[1:, 0], 3.25], atol=1e-12)
        assert [mark[2] for mark in found] == [math.floor(mark[0]) for mark in found]


@pytest.mark.parametrize("dt", [2, 0.2])
def test_event_statistics_do_not_move_with_dt(dt):
    """A Yule tree: its tips are geometric, and its cable is their integral."""
    grammar = "axiom u'(1) g\ng -> t(dt) u'(1) g\nevent g rate 0.5 -> J' [ g ] [ r(1) g ]"
    rows = [cell.stats() for cell in nlsys.parse(grammar).population(3000, seed=1, time=4, dt=dt)]
    tips, mean = np.array([row["tips"] for row in rows]), math.exp(2)
    assert_mean(tips, mean)
    assert_mean((tips - mean) ** 2, mean * (mean - 1))
    assert_mean([row["total_length"] for row in rows], (mean - 1) / 0.5)


PICKS = """
param m = 1
axiom A(1) A(2) A(3) A(0) A(9)
event A(w) rate 1 per neuron weight {} pick m -> X(w) | w < 9 and count(A) == 5
"""


@pytest.mark.parametrize("weight", ["w", "w * (1 + time) * count(A)"])
@pytest.mark.parametrize(
    ("count", "chances"), [(1, [1 / 6, 1 / 3, 1 / 2]), (2, [5 / 12, 11 / 15, 17 / 20])]
)
def test_modules_are_picked_by_weight_without_replacement(weight, count, chances):
    found = marks(PICKS.format(weight), 6000, params={"m": count})
    assert {len(cell) for cell in found} == {count}
    for weight, chance in zip((1, 2, 3), chances, strict=True):
        assert_mean([(weight,) in cell for cell in found], chance)


def test_picking_more_than_there_are_takes_all_that_weigh_anything():
    assert marks(PICKS.format("w"), 1, params={"m": 9}) == [[(1,), (2,), (3,)]]


def test_each_arbor_has_its_own_clock_however_light_its_modules():
    grammar = """
        axiom [ J''(axon) A(1e12){50} ] [ J''(basal) A(1e-9) A(3e-9) ] [ J''(apical) ]
        event A(w) rate kind + arbor_count(A) / 50 per arbor weight w -> X(kind, w) A(w)
    """
    found = marks(grammar, 1500, time=2)
    assert_poisson([sum(kind == 2 for kind, _ in cell) for cell in found], 6)
    assert_poisson([sum(w == 1e-9 for _, w in cell) for cell in found], 2 * 3.04 / 4)
    assert_poisson([sum(w == 3e-9 for _, w in cell) for cell in found], 2 * 3.04 * 3 / 4)


# Ten µm of cable, written in ways that an edge can be. The radius rises from 1 to 2 along it.
RODS = {
    "one edge": "u'(1) t(10) u'(2)",
    "many": "u'(1) t(1) u'(1.1) t(0) u'(1.1) t(6) u'(1.7) t(3) u'(2)",
    "crooked": "u'(1) r(1) t(5) r(toward=vec(10, 0, 0) - position) "
    "t(norm(vec(10, 0, 0) - position)) r(0.3, 0.2, 0.1) u'(2)",
    "backward": "r(180 deg) u'(1) t(-10) u'(2)",
}


@pytest.mark.parametrize("rod", RODS.values(), ids=RODS)
@pytest.mark.parametrize("saving", ["", "each step"])
def test_the_cable_sprouts_anywhere_and_keeps_its_shape(rod, saving):
    grammar = f"""
        axiom {rod} [ X(-1, 0, 0, 0) ] t(1) r(0.5) t(1) u'(1)
        event cable rate 0.03 * position.x^2 {saving}
            -> [ X(path_distance, position.x, last_radius, heading.x) ] | path_distance < 10
    """
    found = [[mark for mark in cell if mark[0] >= 0] for cell in marks(grammar, 700, time=0.5)]
    assert_poisson_process(found, lambda x: 0.015 * x**2, 10)
    distance, x, radius, heading = pooled(found).T
    np.testing.assert_allclose([x, radius, heading], [distance, 1 + distance / 10, 0 * x + 1])
    model = nlsys.parse(grammar + "\nterminal X")
    before, after = (model.grow(seed=1, time=time) for time in (0, 3))
    assert len(after.morphology) > len(before.morphology) + 9
    np.testing.assert_allclose(after.morphology.points[-1], before.morphology.points[-1], atol=1e-9)
    for key in ("total_length", "total_area", "tips"):
        assert after.stats()[key] == pytest.approx(before.stats()[key])


SPROUTING = """
axiom u'(1) t(1) u'(1)
event cable rate 0.5 {} -> J' [ r(1) t(1) u'(1) ]
"""


@pytest.mark.parametrize(
    ("saving", "dt", "mean"),
    [("", 1, math.e), ("each step", 1, 1.5**2), ("each step", 0.1, 1.05**20)],
)
def test_new_cable_sprouts_in_turn_at_once_or_from_the_next_step(saving, dt, mean):
    cells = nlsys.parse(SPROUTING.format(saving)).population(4000, seed=1, time=2, dt=dt)
    assert_mean([cell.stats()["total_length"] for cell in cells], mean)


def test_a_shared_clock_spreads_over_the_cable_by_weight_and_keeps_gaps():
    grammar = """
        axiom u'(1) t(4) u'(1) t(6) u'(1) J' [ t(2) u'(1) ]
        event cable rate 3 per neuron weight since_junction^2 -> X(since_junction)
            | since_junction > 2 and until_junction > 1
    """
    density = lambda x: np.where((x > 2) & (x < 9), 9 * x**2 / (9**3 - 2**3), 0)  # noqa: E731
    assert_poisson_process(marks(grammar, 1500, time=1), density, 10)


@pytest.mark.parametrize(
    ("grammar", "expected", "time"),
    [
        ("axiom A(3)\nevent A(n) rate 1e9 -> A(n - 1) | n > 0", "A(0)", 0),
        ("axiom A\nevent A rate 1e9 if time > 7 else 0 -> t(1)", "t(1)", 7),
        ("axiom A\nevent A rate 1e-30 * exp(-time) -> t(1)", "A", 0),
        ("axiom A\nevent A rate 1e-30 * time / (1 + time^2)^2 -> t(1)", "A", 0),
    ],
)
def test_a_neuron_is_adult_when_no_clock_can_ring_again(grammar, expected, time):
    cell = nlsys.parse(grammar).grow(seed=1)
    assert (str(cell.string), len(cell.string.growing)) == (expected, 0)
    assert cell.provenance.time == pytest.approx(time, abs=1e-6)


def test_a_module_that_waits_for_an_event_is_still_growing():
    grammar = "axiom A(1) A(0) B\nevent A(w) rate w * 1e-9 ->\nevent B rate 1 -> | time > 5"
    assert nlsys.parse(grammar).grow(seed=1, time=1).string.growing.tolist() == [0, 2]


@pytest.mark.parametrize("rate", ["1e300", "1e30 if time > 5 else 0"])
def test_a_storm_of_events_is_stopped_at_its_event(rate):
    with pytest.raises(nlsys.GrowthError, match=r"^grammar:2:7: error: a storm of events"):
        nlsys.parse(f"axiom A\nevent A rate {rate} -> A").grow(seed=1, time=9)


@pytest.mark.parametrize("rate", ["1", "1 / (1 - time)^2"])
def test_endless_events_reach_a_limit(rate):
    with pytest.raises(nlsys.LimitError, match=r"(?s)^grammar:2:7: .*'time'.*--max-work"):
        nlsys.parse(f"axiom A\nevent A rate {rate} -> A").grow(limits=nlsys.Limits(work=5))


def test_saved_up_rings_are_shared_out_between_phases():
    grammar = """
        axiom u'(1) t(100) u'(1)
        phase a for 0.5
        event cable rate 0.01 each step -> X
        phase b for 0.25 then a
    """
    assert_poisson(list(map(len, marks(grammar, 2000, time=3))), 2)


def test_a_ring_that_finds_no_point_is_reported():
    grammar = "axiom u'(1) t(9) u'(1)\nevent cable rate 1 per neuron -> s | path_distance == 4"
    with pytest.warns(nlsys.NlsysWarning, match="grammar:2:7: warning: .* no point"):
        nlsys.parse(grammar).grow(seed=1, time=9)
