"""The examples of DeVaul and McCormick (1996), against the paper and against branching theory."""

import math
from collections import Counter

import numpy as np
import pytest
from judging import LEVEL, SIGMAS, assert_mean
from scipy import stats

import nlsys


def history(name, steps, **settings):
    model = nlsys.load(name)
    return [str(model.grow(steps=step, **settings).string) for step in range(steps + 1)]


def test_section_5_2_doubles_in_parallel():
    assert history("doubling", 3) == [
        "A Ω B Ω",
        "A A Ω B B Ω",
        "A A A A Ω B B B B Ω",
        "A A A A A A A A Ω B B B B B B B B Ω",
    ]


def test_section_5_3_gives_the_printed_sequences_and_no_others():
    histories = {tuple(history("coin", 4, seed=1, index=index)[1:]) for index in range(300)}
    assert histories == {
        ("S g", "S S g", "S S S g", "S S S S g"),
        ("S g", "S S g", "S S S g", "S S S Λ"),
        ("S g", "S S g", "S S Λ", "S S Λ"),
        ("S g", "S Λ", "S Λ", "S Λ"),
        ("Λ", "Λ", "Λ", "Λ"),
    }


def test_section_5_3_has_geometric_lengths():
    cells = nlsys.load("coin").population(8000, seed=1)
    lengths = Counter(min(len(cell.string) - 1, 7) for cell in cells)
    expected = [8000 / 2 ** min(length + 1, 7) for length in range(8)]
    assert stats.chisquare([lengths[length] for length in range(8)], expected).pvalue > LEVEL


def test_section_5_4_counts_down():
    assert history("countdown", 4) == ["g(3)", "S g(2)", "S S g(1)", "S S S g(0)", "S S S Λ"]
    assert nlsys.load("countdown").grow().provenance.steps == 4


@pytest.fixture(scope="module")
def table_3():
    """Adult cells of six of Table 3's arbors, where a segment grows with probability 0.3."""
    model = nlsys.parse("use npp1996\naxiom [ u'(1) S ]{6}")
    return list(model.population(10_000, seed=1, params={"weights": "constant", "grows": 0.3}))


# The S symbols form a Galton-Watson process with 0.3 × 2.1 children on average.
SEGMENTS = 0.3 / (1 - 0.3 * 2.1)
MICRO_SEGMENTS = SEGMENTS * 0.9 / 0.1


@pytest.mark.parametrize(
    ("symbol", "mean"),
    [
        ("S'", SEGMENTS),
        ("J'", SEGMENTS),
        ("λ", 0.7 / (1 - 0.3 * 2.1)),
        # The axiom gives each arbor a first sample, from which its cable is measured.
        ("u'", MICRO_SEGMENTS + 1),
        ("s", 0.2 * MICRO_SEGMENTS),
    ],
)
def test_table_3_has_the_mean_counts_of_its_branching_process(table_3, symbol, mean):
    counts = np.array([cell.string.counts().get(symbol, 0) for cell in table_3]) / 6
    assert abs(counts.mean() - mean) < SIGMAS * stats.sem(counts)


@pytest.mark.parametrize(("symbol", "sd"), [("S'", 2.048), ("u'", 20.31)])
def test_table_3_has_the_variances_of_its_branching_process(table_3, symbol, sd):
    counts = np.array([cell.string.counts().get(symbol, 0) for cell in table_3])
    squares = (counts - counts.mean()) ** 2 / 6
    assert abs(squares.mean() - sd**2) < SIGMAS * stats.sem(squares)


def test_table_3_has_its_junction_forms_and_its_identities(table_3):
    forms = Counter()
    for cell in table_3[:3000]:
        row = cell.stats()
        symbols, own = Counter(row["symbols"]), row["junction_forms"]
        forms.update(own)
        assert symbols["S'"] == symbols["J'"]
        assert symbols["λ"] == 6 + sum(count * (len(form) - 1) for form, count in own.items())
        assert row["total_length"] == pytest.approx(4 * (symbols["u'"] - 6))
    weights = {"00": 0.6, "01": 0.3, "000": 0.025, "010": 0.025, "011": 0.025, "012": 0.025}
    expected = [forms.total() * weight for weight in weights.values()]
    assert stats.chisquare([forms[form] for form in weights], expected).pvalue > LEVEL


@pytest.mark.parametrize("name", ["npp1996", "npp_open"])
@pytest.mark.parametrize("settings", [{}, {"steps": 2}, {"params": {"grows": 0, "forks": 1}}])
def test_every_arbor_has_cable_and_one_is_an_axon(name, settings):
    for cell in nlsys.load(name).population(20, seed=1, **settings):
        parents = cell.morphology.parents
        stems = np.flatnonzero(parents < 0)
        assert sorted(cell.morphology.types[stems]) == [2, 3, 3, 3, 3, 3]
        assert np.isin(stems, parents).all()


def test_graded_weights_give_the_cable_of_their_branching_process():
    """An arbor has 2.1 × the chance of growing as many segments of each order as of the last."""
    chances = [min(1, 0.45 * 1.35 ** (4 - order)) for order in range(1, 40)]
    segments = 1 + np.cumprod(2.1 * np.array(chances)).sum()
    cells = list(nlsys.load("npp1996").population(400, seed=1))
    for kind, arbors, micro_segments in (("axon", 1, 29), ("basal", 5, 9)):
        lengths = [cell.only(kind).stats(["total_length"])["total_length"] for cell in cells]
        assert_mean(lengths, arbors * 4 * (1 + segments * micro_segments))


def test_the_benchmark_lays_its_expected_cable(pytestconfig):
    model = nlsys.load(pytestconfig.rootpath / "benchmarks" / "w1.npp")
    samples = [len(cell.morphology) for cell in model.population(400, seed=1)]
    # Each step multiplies the cones by 1 + 0.015 - 0.005, and 98% of them lay a micro-segment.
    expected = 8 * 0.98 * math.fsum(1.01**step for step in range(300))
    assert abs(np.mean(samples) - expected) < SIGMAS * stats.sem(samples)
