"""Plots three shipped models against their mathematics. Bars are two standard errors."""

import matplotlib.pyplot as plt
import numpy as np
from scipy.linalg import expm
from scipy.stats import sem

import nlsys


def compare(axes, x, samples, theory, label):
    (line,) = axes.plot(x, theory, lw=1, label=label)
    means, errors = np.mean(samples, axis=0), 2 * sem(samples)
    axes.errorbar(x, means, errors, fmt=".", color=line.get_color())


figure, (left, middle, right) = plt.subplots(1, 3, figsize=(12, 3.6), layout="constrained")

distances = np.arange(16)
for genotype, rates in {"wild_type": (0.369, 0.594), "babo": (0.322, 0.431)}.items():
    cells = nlsys.load("birth_death").population(3000, seed=1, params={"genotype": genotype})
    counts = [cell.branches_at(distances) for cell in cells]
    compare(left, distances, counts, nlsys.BirthDeath(*rates).mean(distances), genotype)
left.set(title="birth_death", xlabel="path distance (µm)", ylabel="branches")

n = np.arange(1, 100)
for B, E in [(3.85, 0.74), (1.26, 0.106)]:
    cells = nlsys.load("bes").population(3000, seed=1, params={"B": B, "E": E})
    has_n_tips = [n[:15] == cell.string.counts()["Cone"] for cell in cells]
    births = B * n ** (1 - E)
    law = expm(np.diag(births[:-1], 1) - np.diag(births))[0]
    compare(middle, n[:15], has_n_tips, law[:15], f"B = {B}, E = {E}")
middle.set(title="bes", xlabel="tips", ylabel="probability")

lags = np.arange(0, 101, 10)
for selection, length in [("noisy_average", 80), ("run_and_tumble", 30)]:
    params = {"selection": selection, "persistence_length": length}
    walks = nlsys.load("walk").population(1000, seed=1, steps=101, params=params)
    strides = [np.diff(walk.morphology.points, axis=0) for walk in walks]
    cosines = [each[lags] @ each[0] for each in strides]
    compare(right, lags, cosines, np.exp(-lags / length), f"{selection}, {length} µm")
right.set(title="walk", xlabel="distance (µm)", ylabel="mean cosine between directions")

for axes in (left, middle, right):
    axes.legend(frameon=False)
figure.savefig("theory.png", dpi=110)
print("wrote theory.png")
