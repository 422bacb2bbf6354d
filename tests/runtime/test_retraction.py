"""Random growth, retraction and sprouting must leave a tree measure with the right length."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nlsys

GRAMMAR = """
param back = 1
param sprouts = 1
param splits = 1

def far() = choice(0.5, 1, uniform(0, 2))

axiom G(1) [ J''(basal) r(uniform(0, 6)) t(1) u'(1) S' Out Out g ]{3}
Out => r(normal(0, 1), normal(0, 1)){choice(0, 1)} t(far() + 0.01) u'(1) s{choice(0, 1)}

g -(back * dt / 2)-> retract(far()) Out{choice(0, 1)} g
  -(splits * dt / 2)-> Out J' [ r(1) S' Out g ] [ r(-1) S' Out g ]
  -> g
event g rate 0.5 -> Out g
event g rate back per arbor pick 2 -> retract(2 * far()) g
event cable rate sprouts / (1 + total_length / 9) each step -> J' [ r(1) S' Out g ] S'
event sample rate sprouts / 9 -> J' [ r(1) S' Out g ] S' | children == 1 and path_distance > 0
"""
SHARES = st.sampled_from([0, 0.3, 1])


@settings(max_examples=120, deadline=None, derandomize=True)
@given(back=st.sampled_from([0.3, 1]), sprouts=SHARES, splits=SHARES, seed=st.integers(0, 10**6))
def test_any_history_leaves_a_tree_measure_with_a_cone_at_each_tip(back, sprouts, splits, seed):
    params = {"back": back, "sprouts": sprouts / 3, "splits": splits / 2}
    for _, neuron in MODEL.snapshots(every_steps=2, steps=8, seed=seed, params=params):
        measure, row, counts = neuron.measure, neuron.stats(), neuron.string.counts()
        assert measure.is_tree()
        assert measure.active == measure.inactive + row["stems"] == counts.get("g", 0)
        assert all(atom.living == atom.active and atom.length > 0 for atom in measure)
        assert counts.get("J'", 0) == measure.inactive and row["segments"] >= measure.mass
        assert neuron.segments.lengths.sum() == pytest.approx(measure.total_length)


MODEL = nlsys.parse(GRAMMAR)


@pytest.mark.parametrize("scheme", ["small_step", "long_step", "segments"])
def test_memory_follows_the_neuron_and_not_the_run(scheme):
    """Thousands of branches come and go on a trunk that a dead end holds in place."""
    grammar = """
        use snake
        param drift = -3
        param beta = 0.1
        param l0 = 0.5
        axiom u'(0.05) Extend(10) J' [ t(1) u'(0.05) ] t(1) u'(0.05)
    """
    limits = nlsys.Limits(memory=1)
    cell = nlsys.parse(grammar).grow(seed=1, time=10_000, params={"scheme": scheme}, limits=limits)
    assert 12 - 1e-9 < cell.stats()["total_length"] < 20 and len(cell.morphology) < 150
