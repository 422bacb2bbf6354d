"""Splitting and lateral branching from the library, and the cells that are built on it."""

import math

import numpy as np
import pytest
from judging import LEVEL, assert_law, assert_mean, assert_variance
from scipy import stats
from scipy.linalg import expm

import nlsys


def bes(count, **params):
    return [cell.stats() for cell in nlsys.load("bes").population(count, seed=1, params=params)]


def tips_law(B, E, most=150):
    """The tips are a pure birth process with rate B n^(1 - E), whatever S is."""
    rates = B * np.arange(1.0, most) ** (1 - E)
    return np.r_[0, expm(np.diag(rates[:-1], 1) - np.diag(rates))[0]]


@pytest.mark.parametrize(
    ("B", "E", "S", "mean", "sd"),
    [
        (2, 0, 0, 7.38906, 6.87089),
        (3.85, 1, 0, 4.85, 1.96214),
        (3.85, 0.74, 0.87, 6.03698, 2.70415),
    ],
)
def test_bes_has_its_tip_counts(B, E, S, mean, sd):
    tips = [row["tips"] for row in bes(5000, B=B, E=E, S=S)]
    assert_mean(tips, mean)
    assert_variance(tips, sd**2)
    assert_law(tips, tips_law(B, E))


@pytest.mark.parametrize(
    ("S", "B", "degree", "asymmetry", "uncertainty"),
    [
        (0, 3, 4, 0.444444, 0),
        (0, 9, 10, 0.457672, 0),
        (0, 49, 50, 0.461323, 0),
        # These were simulated, and are known to three digits.
        (0.87, 3, 4, 0.348, 0.001),
        (0.87, 9, 10, 0.367, 0.001),
        (0.87, 49, 50, 0.352, 0.001),
    ],
)
def test_bes_has_its_asymmetries(S, B, degree, asymmetry, uncertainty):
    cells = nlsys.load("bes").population(8000, seed=1, params={"B": B, "E": 1, "S": S})
    rows = [cell.stats() for cell in cells if cell.string.counts()["Cone"] == degree]
    assert_mean([row["mean_asymmetry"] for row in rows], asymmetry, uncertainty)


def test_bes_grows_the_published_purkinje_tree():
    rows = bes(300, B=95, E=0.69, S=-0.14)
    assert_mean([row["tips"] for row in rows], 436, 0.3)
    assert_mean([row["mean_asymmetry"] for row in rows], 0.49, 0.003)


def test_bes_stopped_early_has_had_its_share_of_b():
    cells = nlsys.load("bes").population(3000, seed=1, time=0.5)
    tips = [cell.string.counts()["Cone"] for cell in cells]
    assert_law(tips, tips_law(3.85 * (1 - math.exp(-0.5)), 0.74))


def forks_of(cell):
    """Yield the fork's radius, and the first edges and radii of its daughters."""
    points, radii, parents = cell.points, cell.radii, cell.parents
    for fork in np.flatnonzero(np.bincount(parents[parents >= 0]) > 1):
        daughters = np.flatnonzero(parents == fork)
        yield fork, points[daughters] - points[fork], radii[daughters]


@pytest.mark.parametrize(
    ("name", "params"),
    [
        ("bes", {}),
        ("bes", {"rall_exponent": 2.67}),
        ("motoneuron", {}),
        ("cultured", {"lateral_rate": 0}),
    ],
)
def test_ralls_rule_holds_at_every_fork(name, params):
    model, forks = nlsys.load(name), 0
    power = (model.params | params)["rall_exponent"]
    taper = 0 if name == "bes" else model.params["taper"]
    for neuron in model.population(20, seed=1, params=params):
        for fork, edges, radii in forks_of(neuron.morphology):
            # A daughter's first sample has tapered along its edge.
            at_fork = radii + taper / 2 * np.linalg.norm(edges, axis=1)
            assert (at_fork**power).sum() == pytest.approx(neuron.morphology.radii[fork] ** power)
            forks += 1
    assert forks > 50


@pytest.mark.parametrize("dims", [2, 3])
def test_the_thicker_daughter_turns_less(dims):
    params = {"split_ratio": 0.5, "split_ratio_sd": 0, "split_angle_sd": 0, "dims": dims, "B": 20}
    cell = nlsys.load("bes").grow(seed=1, params=params).morphology
    half = math.radians(55) / 2
    for fork, edges, radii in forks_of(cell):
        ahead = cell.points[fork] - cell.points[cell.parents[fork]]
        turns = np.arccos(edges @ ahead / np.linalg.norm(edges, axis=1) / np.linalg.norm(ahead))
        assert radii / cell.radii[fork] == pytest.approx([0.817240, 0.408620], abs=1e-6)
        assert turns == pytest.approx([half - math.tan(half) / 3, half + math.tan(half) / 3])
    assert (np.abs(cell.points[:, 2]).max() < 1e-9) == (dims == 2)


LATERAL = """
use lateral
axiom J''(basal) u'(1) t(30) u'(1) t(70) u'(1)
Lateral(diameter) => t(1e-9) u'(diameter / 2) λ
"""


@pytest.mark.parametrize("power", [0, 2])
def test_lateral_branches_are_poisson_and_lie_by_their_power_law(power):
    params = {"lateral_rate": 0.5, "lateral_power": power, "lateral_gap": 0}
    cells = list(nlsys.parse(LATERAL).population(4000, seed=1, time=2, params=params))
    counts = [cell.string.counts().get("λ", 0) for cell in cells]
    assert_law(counts, stats.poisson(1).pmf(range(20)))
    lone = [cell.morphology for cell, count in zip(cells, counts, strict=True) if count == 1]
    places = [cell.points[cell.radii == 0.8][0, 0] / 100 for cell in lone]
    assert stats.kstest(places, stats.powerlaw(power + 1).cdf).pvalue > LEVEL


def test_lateral_branches_keep_their_gap_and_angle():
    for neuron in nlsys.parse(LATERAL).population(5, seed=1, time=3000, params={"lateral_gap": 9}):
        forks = list(forks_of(neuron.morphology))
        places = np.sort([0, *(neuron.morphology.points[fork, 0] for fork, _, _ in forks)])
        assert len(forks) > 3 and np.diff(places).min() >= 9
        for _, edges, _ in forks:
            assert edges[0, 0] / np.linalg.norm(edges[0]) == pytest.approx(0.5, abs=1e-3)


def test_a_cone_stops_exactly_at_the_least_diameter():
    params = {"B": 0, "lateral_rate": 0, "dendrites": 0, "speed": 1}
    cell = nlsys.load("cultured").grow(seed=1, params=params)
    assert cell.stats()["total_length"] == pytest.approx((2 - 0.3) / 0.002)
    assert cell.morphology.radii[-1] == pytest.approx(0.15) and not cell.morphology.living.any()


@pytest.mark.parametrize("dt", [150, 15])
def test_the_cultured_cell_branches_at_its_rates_whatever_dt(dt):
    params = {"taper": 0, "min_diameter": 0, "lateral_rate": 0, "dendrites": 0}
    params |= {"selection": "run_and_tumble", "persistence_length": 1e5}
    cells = nlsys.load("cultured").population(1200, seed=1, dt=dt, params=params)
    share = math.exp(-720 / 4000) - math.exp(-10080 / 4000)
    assert_law([cell.string.counts()["Cone"] for cell in cells], tips_law(3 * share, 0.5))


def dendrites(name):
    for neuron in nlsys.load(name).population(5, seed=1):
        assert not neuron.morphology.living.any()
        yield neuron.morphology.points[neuron.morphology.types == 3], neuron.stats()


def test_the_gallery_cells_have_their_marks():
    for points, row in dendrites("purkinje"):
        assert np.ptp(points[:, 2]) < np.ptp(points[:, 0]) / 8 and row["tips"] > 400
    for points, row in dendrites("granule"):
        assert points[:, 1].min() > 0 and points[:, 1].max() > 250 and row["tips"] < 40
    for points, _ in dendrites("stellate"):
        assert np.ptp(points, axis=0).min() > 130 and np.abs(points).max() < 220
    for points, row in dendrites("motoneuron"):
        assert np.ptp(points, axis=0).min() > 1000 and row["spines"] == 0
