"""Random grammars must give the same strings in the engine and in the slow rewriter."""

import os

import numpy as np
import pytest
from hypothesis import event, given, note, reject, settings
from hypothesis import strategies as st
from random_grammars import BLIND, EVERYTHING, POSE, Author
from reference import Rewriter, TooLong, Turtle, WrongWeights, text_of

import nlsys

pytestmark = pytest.mark.filterwarnings("ignore::nlsys.NlsysWarning")


def numbers_of(modules):
    # A yaw of π is one of -π.
    return [np.exp(1j * x) if each.symbol == "r" else x for each in modules for x in each.args]


def points_of(modules):
    turtle = Turtle()
    for module in modules:
        turtle.follow(module)
    return np.reshape(turtle.points, (-1, 3))


@pytest.mark.parametrize("asks", [BLIND, POSE, EVERYTHING], ids=["blind", "pose", "everything"])
@pytest.mark.parametrize("is_rich", [False, True], ids=["plain", "contexts and cuts"])
@settings(max_examples=int(os.environ.get("NLSYS_GRAMMARS", 60)), deadline=None, derandomize=True)
@given(
    random=st.randoms(use_true_random=True),
    seed=st.integers(0, 1000),
    steps=st.sampled_from([4, 3, 5, 2, 7, 0]),
)
def test_the_engine_rewrites_as_the_reference_does(asks, is_rich, random, seed, steps):
    grammar = Author(random, asks, is_rich).grammar()
    note(text_of(grammar))
    model, slow = nlsys.parse(text_of(grammar)), Rewriter(grammar, seed)
    try:
        expected = slow.grow(steps)
    except TooLong:
        reject()
    except WrongWeights:
        event("wrong weights")
        with pytest.raises(nlsys.GrowthError, match="the weights of"):
            model.grow(seed=seed, steps=steps)
        return
    event(f"modules written: up to {10 ** len(str(slow.written))}")
    event(f"a context matched: {slow.matches > 0}; something was cut: {slow.cut > 0}")
    neuron = model.grow(seed=seed, steps=steps)
    found = list(neuron.string)
    assert [module.symbol for module in found] == [module.symbol for module in expected]
    np.testing.assert_allclose(numbers_of(found), numbers_of(expected), 1e-7, 1e-7)
    growing = [at for at, module in enumerate(expected) if slow.could_change(module)]
    assert neuron.string.growing.tolist() == growing
    np.testing.assert_allclose(neuron.morphology.points, points_of(expected), 1e-7, 1e-7)
