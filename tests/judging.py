"""Holds seeded samples against theory, with tolerances from their standard errors."""

import numpy as np
from scipy import stats

# Correct code fails one such comparison in 16,000, and one test at this level in 10,000.
SIGMAS = 4
LEVEL = 1e-4


def assert_mean(values, expected, uncertainty=0.0):
    """`uncertainty` is that of an expected value which was itself simulated or rounded."""
    error = np.hypot(stats.sem(values), uncertainty)
    assert abs(np.mean(values) - expected) < SIGMAS * error, (np.mean(values), expected, error)


def assert_variance(values, expected):
    assert_mean((np.asarray(values) - np.mean(values)) ** 2, expected)


def assert_law(counts, law):
    """`law` gives the probabilities of 0, 1, 2 and so on. Rare values are pooled."""
    expected = len(counts) * np.asarray(law)
    found, common = np.bincount(counts, minlength=len(law))[: len(law)], expected >= 10
    found, expected = (np.r_[x[common], len(counts) - x[common].sum()] for x in (found, expected))
    kept = (expected > 1e-6) | (found > 0)
    assert stats.chisquare(found[kept], expected[kept]).pvalue > LEVEL
