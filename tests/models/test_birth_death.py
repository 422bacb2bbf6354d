"""The birth-death model: its closed forms against known values, and the grammar against both."""

import json
import math

import numpy as np
import pytest
from judging import LEVEL, assert_law, assert_mean, assert_variance
from scipy import stats
from scipy.linalg import expm

import nlsys
from nlsys import BirthDeath

# kb and kt; at r = 5 the mean, variance and P(0), P(1), P(2); and with h = 0.5 the first two again.
KNOWN = {
    "wild_type": (0.369, 0.594, 0.32465, 0.93840, [0.84596, 0.07309, 0.03841], 0.30317, 0.99202),
    "babo": (0.322, 0.431, 0.57984, 1.68303, [0.74128, 0.11544, 0.06393], 0.57097, 1.77569),
}


@pytest.mark.parametrize("genotype", KNOWN)
def test_the_closed_forms_have_their_known_values(genotype):
    kb, kt, *expected = KNOWN[genotype]
    smooth, stepwise = BirthDeath(kb, kt), BirthDeath(kb, kt, h=0.5)
    found = smooth.mean(5), smooth.variance(5), smooth.distribution(5, 2)
    for value, known in zip(
        (*found, stepwise.mean(5), stepwise.variance(5)), expected, strict=True
    ):
        assert value == pytest.approx(known, abs=6e-6)


@pytest.mark.parametrize(("kb", "kt"), [(0.369, 0.594), (0.4, 0.4), (0.5, 0.2), (0, 1), (0.3, 0)])
def test_the_closed_forms_solve_the_master_equation(kb, kt):
    n = np.arange(250)
    flow = expm(3 * (np.diag(kb * n[:-1], 1) + np.diag(kt * n[1:], -1) - np.diag((kb + kt) * n)))
    model = BirthDeath(kb, kt, stems=3)
    np.testing.assert_allclose(model.distribution(3, 249), flow[3], atol=1e-12)
    assert model.extinction(3) == pytest.approx(flow[3, 0], abs=1e-12)
    assert model.extinction() == pytest.approx(model.extinction(1e9), abs=1e-7)
    # Two or four stems, each as likely.
    mixed, law = BirthDeath(kb, kt, stems=3, initial_variance=1), (flow[2] + flow[4]) / 2
    assert mixed.mean([0, 3]) == pytest.approx([3, law @ n])
    assert mixed.variance([0, 3]) == pytest.approx([1, law @ n**2 - (law @ n) ** 2])
    stepwise = BirthDeath(kb, kt, stems=3, h=0.3)
    law = stepwise.distribution(3, 249)
    assert stepwise.mean(3) == pytest.approx(law @ n)
    assert stepwise.variance(3) == pytest.approx(law @ n**2 - (law @ n) ** 2)


def test_the_variance_is_smooth_through_equal_rates():
    assert BirthDeath(0.4, 0.4 + 1e-13).variance(5) == pytest.approx(4, rel=1e-11)


@pytest.mark.parametrize(
    "mistake",
    [
        lambda: BirthDeath(-1, 1),
        lambda: BirthDeath(1, 1, h=0.6),
        lambda: BirthDeath(1, 1).mean([1, math.nan]),
        lambda: BirthDeath(1, 1, 2.5).distribution(1, 5),
        lambda: BirthDeath(1, 1, initial_variance=1).extinction(),
    ],
)
def test_impossible_values_are_refused(mistake):
    with pytest.raises(nlsys.SettingError):
        mistake()


@pytest.mark.parametrize("genotype", KNOWN)
@pytest.mark.parametrize(("h", "stems"), [(0.5, 1), (0.02, 3)])
def test_the_grammar_has_the_models_law(genotype, h, stems):
    kb, kt, *_ = KNOWN[genotype]
    params = {"genotype": genotype, "h": h, "stems": stems}
    cells = nlsys.load("birth_death").population(
        8000, seed=1, params=params, steps=round(5 / h) + 1
    )
    counts = np.array([cell.branches_at(5) for cell in cells])
    # The finer steps are held against the continuous model itself.
    theory = BirthDeath(kb, kt, stems, h=h if h > 0.1 else None)
    assert_mean(counts, theory.mean(5))
    assert_variance(counts, theory.variance(5))
    assert_law(counts, theory.distribution(5, 40))


def test_finished_trees_have_the_models_length_and_forks():
    rows = [cell.stats() for cell in nlsys.load("birth_death").population(6000, seed=1)]
    assert_mean([row["total_length"] for row in rows], 4.4444)
    assert_mean([row["branch_points"] for row in rows], 1.64)
    assert all(row["tips"] == row["branch_points"] + 1 for row in rows)
    # A stem's first section ends after a geometric number of steps.
    unbranched = [row["total_length"] for row in rows if row["tips"] == 1]
    assert stats.ttest_1samp(unbranched, 1 / 0.963).pvalue > LEVEL


def test_branches_are_counted_from_a_fork_but_not_at_a_tip(nlsys_command):
    grammar = "axiom G(1) t(1) u'(1) t(0.1) u'(1) t(0.2) u'(1) [ t(1) u'(1) ] [ r(1) t(2) u'(1) ]"
    cell = nlsys.parse(grammar).grow()
    assert cell.branches_at([0, 0.29, 0.3, 1.29, 1.3, 2.3, 9]).tolist() == [1, 1, 2, 2, 1, 0, 0]
    cell.save("a.nps")
    line = "stats a.nps --branches-at 0.5 --branches-at 2 --format json"
    assert json.loads(nlsys_command(line).out)[0]["branches_at"] == {"0.5": 2, "2": 1}
