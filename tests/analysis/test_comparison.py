"""The comparison against SciPy, against its own promises, and on grown and real cells."""

import math

import numpy as np
import pytest
from scipy import stats

import nlsys
from nlsys.analysis.catalogue import RATES, comparable
from nlsys.analysis.comparison import cliffs_delta, compared
from nlsys.analysis.curves import MeanCurves, curves_of
from nlsys.analysis.permutation import shuffled
from nlsys.analysis.population import Population
from nlsys.api.jobs import Each, Numbers
from nlsys.api.model import Settings

FEATURES = comparable()
WILD_TYPE, BABO = (0.369, 0.594), (0.322, 0.431)


def rows_of(count, seed, **params):
    run = nlsys.load("birth_death")._run(
        Settings(seed, None, None, None, {"h": 0.5} | params, None)
    )
    job = Each(Numbers([feature.name for feature in FEATURES]))
    return np.vstack([rows for _, rows in job(run, range(count))])


def population(rows):
    return Population.of(FEATURES, rows.tolist())


def assert_share(outcomes, expected):
    error = math.sqrt(expected * (1 - expected) / len(outcomes))
    assert abs(np.mean(outcomes) - expected) < 3 * error


@pytest.fixture(scope="module")
def wild_type():
    return rows_of(4000, 1)


@pytest.mark.parametrize(("m", "n"), [(4, 7), (7, 4), (6, 6)])
def test_with_few_cells_a_features_test_is_mann_and_whitneys_exact_one(m, n):
    rng = np.random.default_rng(1)
    a, b = rng.normal(0, 1, (m, 3)), rng.normal(0.8, 1, (n, 3))
    outcome = shuffled(a, b, 9999)
    judged = stats.mannwhitneyu(b, a, method="exact")
    assert outcome.single == pytest.approx(judged.pvalue)
    assert outcome.shuffles == math.comb(m + n, m) - 1
    assert cliffs_delta(a[:, 0], b[:, 0])[0] == pytest.approx(2 * judged.statistic[0] / m / n - 1)


def test_the_adjustment_is_sidaks_for_independent_features_and_none_for_copies():
    rng = np.random.default_rng(1)
    a, b = rng.normal(0, 1, (2, 200, 10))
    outcome = shuffled(a, b, 9999)
    best, adjusted = outcome.single.min(), outcome.adjusted[0].min()
    # The error of the adjusted value, and that of `best` carried through.
    slope = 10 * (1 - best) ** 9
    error = math.sqrt((adjusted * (1 - adjusted) + slope**2 * best * (1 - best)) / 9999)
    assert abs(adjusted - (1 - (1 - best) ** 10)) < 3 * error
    copies = shuffled(np.tile(a[:, :1], 10), np.tile(b[:, :1], 10), 999)
    assert copies.adjusted[0].tolist() == copies.single.tolist()


def test_the_interval_of_an_effect_holds_the_true_one_95_times_in_100():
    rng = np.random.default_rng(1)
    true = 2 * stats.norm.cdf(1 / math.sqrt(1 + 4)) - 1
    bounds = [cliffs_delta(rng.normal(0, 1, 60), rng.normal(1, 2, 40))[1:] for _ in range(1000)]
    assert_share([low < true < high for low, high in bounds], 0.95)


def test_a_difference_only_in_spread_or_in_being_defined_is_found():
    rng = np.random.default_rng(1)
    a, b = rng.normal(0, 1, (2, 100, 5))
    wider, sparser = b * [4, 1, 1, 1, 1], b.copy()
    sparser[:50, 0] = np.nan
    for question, other in (1, wider), (2, sparser):
        outcome = shuffled(a, other, 999)
        assert outcome.overall < 0.01 and outcome.adjusted[question, 0] < 0.01
        assert outcome.scores[question, 0] > 0


def test_pairs_from_one_grammar_raise_a_false_alarm_5_times_in_100(wild_type):
    pairs = wild_type.reshape(200, 20, -1)
    results = [compared(population(pair[:8]), population(pair[8:]), 199) for pair in pairs]
    assert_share([result["p_value"] <= 0.05 for result in results], 0.05)
    assert stats.kstest([result["p_value"] for result in results], "uniform").pvalue > 0.003
    flagged = [min(row["p_adjusted"] or 1 for row in each["features"]) <= 0.05 for each in results]
    assert_share(flagged, 0.05)


def test_wild_type_is_told_from_babo_and_the_rates_of_both_are_recovered(wild_type):
    a, b = population(wild_type[:1000]), population(rows_of(1000, 2, genotype="babo"))
    result = compared(a, b, 999)
    assert result["p_value"] == 0.001 and result["verdict"].startswith("A and B differ")
    assert {row["name"]: row["finding"] for row in result["features"]}["total_length"] == "higher"
    for side, truths in ("a", WILD_TYPE), ("b", BABO):
        for name, true in zip(RATES, truths, strict=True):
            rate = result[side][name]
            error = (rate["high"] - rate["low"]) / 2 / 1.96
            assert abs(rate["mean"] - true) < 3 * error < 0.1 * true


def test_the_interval_of_a_rate_holds_the_true_one_at_least_95_times_in_100(wild_type):
    rates = [population(rows).rates() for rows in wild_type.reshape(200, 20, -1)]
    for name, true in zip(RATES, WILD_TYPE, strict=True):
        held = [rate[name]["low"] < true < rate[name]["high"] for rate in rates]
        assert np.mean(held) > 0.95 - 3 * math.sqrt(0.95 * 0.05 / len(held))


def test_a_rates_interval_widens_when_cells_have_rates_of_their_own():
    rng, held = np.random.default_rng(1), []
    for _ in range(500):
        counts = rng.poisson(1000 * rng.uniform(0.05, 0.15, 30))
        rate = Population.of([], [[n, n, 1000, 0] for n in counts]).rates()[RATES[0]]
        held.append(rate["low"] < 0.1 < rate["high"])
    assert_share(held, 0.95)


def test_the_mean_sholl_curve_by_path_is_hsus():
    cells = nlsys.load("birth_death").population(500, seed=1, params={"h": 0.5})
    distances, means, margins = MeanCurves(curves_of(c._measured) for c in cells).both[1].result()
    law, near = nlsys.BirthDeath(*WILD_TYPE, h=0.5), distances <= 5
    errors = np.sqrt(law.variance(distances[near]) / 500)
    assert near.sum() > 5 and (abs(means[near] - law.mean(distances[near])) <= 4 * errors).all()
    assert margins[near] == pytest.approx(1.96 * errors, rel=0.3)


@pytest.mark.filterwarnings("ignore::nlsys.NlsysWarning")
def test_rounding_does_not_tell_cells_from_their_saved_copies(tmp_path):
    def saved(neuron):
        neuron.save(tmp_path / "cell.swc")
        return nlsys.read(tmp_path / "cell.swc")

    cells = list(nlsys.load("birth_death").population(60, seed=1))
    comparison = nlsys.compare([cell.morphology for cell in cells], map(saved, cells))
    assert comparison.p_value == 1
    assert {row["effect"] for row in comparison.features.values()} <= {0, None}


def test_too_few_cells_are_said_to_be_so():
    model = nlsys.parse("param d = 1\naxiom u'(1) t(d * uniform(1, 2)) u'(1)")
    a, b = (model.population(3, seed=d, params={"d": d}) for d in (1, 9))
    comparison = nlsys.compare(a, b)
    assert comparison.verdict.startswith("There are too few cells") and comparison.p_value == 0.1
    assert [text[:18] for text in comparison.warnings] == [
        "A has only 3 cells",
        "B has only 3 cells",
    ]


@pytest.mark.filterwarnings("ignore::nlsys.NlsysWarning")
def test_real_pyramidal_cells_are_told_from_stellate_ones(corpus):
    pyramidal, stellate = (
        [nlsys.read(file) for file in sorted(corpus.glob(f"cells/populations/{name}/*.swc"))]
        for name in ("l23_pyramidal", "l4_spiny_stellate")
    )
    whole = nlsys.compare(pyramidal, stellate)
    assert whole.p_value < 0.01 and "--kind dendrite" in whole.warnings[0]
    dendrites = nlsys.compare(
        *([cell.only("dendrite") for cell in each] for each in (pyramidal, stellate))
    )
    assert dendrites.p_value < 0.01 and not dendrites.warnings
    assert dendrites.features["max_path_distance"]["effect_high"] < 0
    assert "the same cells" in nlsys.compare(pyramidal, pyramidal[:12]).warnings[-1]
