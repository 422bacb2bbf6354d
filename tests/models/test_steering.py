"""Direction selection, steering and extension from the library."""

import math

import numpy as np
import pytest
from judging import SIGMAS, assert_mean, assert_variance
from scipy import stats

import nlsys

RULES = ["noisy_maximum", "noisy_average", "run_and_tumble"]


def directions(neuron):
    edges = np.diff(neuron.morphology.points, axis=0)
    return edges / np.linalg.norm(edges, axis=1, keepdims=True)


def correlations(params, distance):
    """Return the mean cosine between directions a distance apart, for each of several walks."""
    lag = round(distance / params["stride"])
    walks = nlsys.load("walk").population(40, seed=1, steps=3000 * lag, params=params)
    return [(d[lag:] * d[:-lag]).sum(axis=1).mean() for d in map(directions, walks)]


@pytest.mark.parametrize("selection", RULES)
@pytest.mark.parametrize("dims", [2, 3])
@pytest.mark.parametrize("stride", [0.5, 2])
def test_a_walk_has_the_persistence_length_asked_for(selection, dims, stride):
    params = {"selection": selection, "dims": dims, "stride": stride, "persistence_length": 40}
    cosines = correlations(params, 8)
    assert_mean(cosines, math.exp(-8 / 40))
    measured, error = -8 / np.log(np.mean(cosines)), 40 * 5 * stats.sem(cosines) / np.mean(cosines)
    assert abs(measured - 40) < 0.03 * 40 and SIGMAS * error < 0.03 * 40


@pytest.mark.parametrize(
    ("params", "length"),
    [
        ({"dims": 2, "noise_amplitude": 0.25}, 32),
        ({"dims": 3, "noise_amplitude": 0.25}, 16),
        ({"dims": 2, "selection": "run_and_tumble", "run_length": 3}, 3 / 0.061043),
        ({"dims": 3, "selection": "run_and_tumble", "run_length": 3}, 3 / 0.090424),
    ],
)
def test_noise_or_run_length_can_be_set_instead(params, length):
    assert_mean(correlations(params | {"stride": 1}, 4), math.exp(-4 / length))


def test_a_walk_spreads_as_a_worm_like_chain():
    walks = nlsys.load("walk").population(5000, seed=1, steps=20, params={"persistence_length": 10})
    assert_mean([(walk.morphology.points[-1] ** 2).sum() for walk in walks], 227.544)


def test_a_stride_too_long_for_a_tumble_is_refused_at_its_place():
    params = {"selection": "run_and_tumble", "persistence_length": 10, "stride": 1}
    with pytest.raises(
        nlsys.GrammarError, match=r"selection.npp:\d+:\d+: error: the stride is too"
    ):
        nlsys.load("walk").grow(params=params)


STEERED = """
use selection
use steering
param h = 1
axiom [ t(-5) G(1) ] u'(1) g(heading)
g(course) -> Steer(h, pull(course)) t(h) Next(course)
Next(course) => u'(1) g(remembered(course, h))
"""


def steered(count=1, steps=1, **params):
    return list(nlsys.parse(STEERED).population(count, seed=1, steps=steps, params=params))


@pytest.mark.parametrize("selection", RULES)
@pytest.mark.parametrize("dims", [2, 3])
def test_a_pull_turns_a_cone_by_stride_over_rigidity(selection, dims):
    params = {"selection": selection, "dims": dims, "filopodia": 2000, "rigidity": 100, "h": 4}
    params |= {"tropism": 1, "run_length": 4.5, "noise_amplitude": 0.01}
    cells = nlsys.parse(STEERED).population(1500, seed=1, steps=1, params=params)
    # In space, the nearest of these directions is up to 0.015 radians off.
    grain = 0.004 if selection == "noisy_maximum" else 0
    assert_mean([directions(cell)[0, 1] for cell in cells], 4 / 100, grain)


@pytest.mark.parametrize("selection", RULES)
@pytest.mark.parametrize("dims", [2, 3])
def test_a_cone_finds_a_target_behind_it(selection, dims):
    params = {"selection": selection, "dims": dims, "persistence_length": 50, "rigidity": 3}
    for cell in steered(10, 200, attraction=1, target=(-60, 40, 0), **params):
        assert np.linalg.norm(cell.morphology.points - (-60, 40, 0), axis=1).min() < 10
        assert dims == 3 or not cell.morphology.points[:, 2].any()


@pytest.mark.parametrize("pull", [{"memory": 2}, {"somatropism": 2, "somatropism_fade": 1e3}])
def test_memory_and_somatropism_carry_a_neurite_farther(pull):
    free, pulled = (
        [np.linalg.norm(cell.morphology.points[-1]) for cell in cells]
        for cells in (steered(100, 200, persistence_length=20, **x) for x in ({}, pull))
    )
    assert stats.ttest_ind(pulled, free, alternative="greater").pvalue < 1e-4


def test_extension_is_constant_or_gaussian_and_shared_among_cones():
    model = nlsys.parse("use extension\nparam speed = 3\ndt 0.5\naxiom t(advance(4)){4000}")

    def moves(**params):
        return [module.args[0] for module in model.grow(seed=1, params=params).string]

    assert set(moves()) == {1.5} and set(moves(crowding=0.5)) == {0.75}
    assert_mean(moves(extension="gaussian", speed_sd=0.4), 1.5)
    assert_variance(moves(extension="gaussian", speed_sd=0.4), 0.2**2)
    assert_mean(moves(extension="gamma_process", speed_sd=0.4), 1.5)
    assert_variance(moves(extension="gamma_process", speed_sd=0.4), 0.5 * 0.4**2)
