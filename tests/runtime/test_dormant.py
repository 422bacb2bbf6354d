"""Modules that no step can rewrite at present cost events nothing, and wake when they should."""

import math

import numpy as np
import pytest
from scipy import stats

import nlsys

YULE = """axiom G(5) J''(basal) u'(1) g
phase a until count(g) >= 5000
event g rate {rate} -> t(1) u'(1) J' [ r(1) g ] [ r(-1) g ]
{early}
phase b
g -> λ
"""


def within(work):
    return nlsys.Limits(work=work)


@pytest.mark.parametrize(
    "early",
    [
        "",
        "g -> λ | time > 1000",
        "g -> λ | total_length > 1e9 and bernoulli(dt)",
        "g -> t(dt) g | ends_step",
        "g -> λ | order > 1000",
        "g -> λ | age > 1000 or position.x > 1e6",
        "def is_over(x, limit) = x > limit\ng -> λ | is_over(tips / 2, 1e6)",
        "u'(d) -> λ | step == 1000",
    ],
)
def test_events_are_linear_beside_productions_that_wait(early):
    # Trying each cone at each event would take 12 million tries, of ten operations or more.
    cell = nlsys.parse(YULE.format(rate=1, early=early)).grow(seed=1, time=50, limits=within(8))
    assert [m.symbol for m in cell.string].count("J'") == 4999


def test_so_are_events_whose_rates_change_with_age():
    text = YULE.format(rate="1 + min(age, 1)", early="")
    cell = nlsys.parse(text).grow(seed=1, limits=within(12))
    assert [m.symbol for m in cell.string].count("J'") == 4999


def test_so_are_they_beside_a_module_that_every_step_rewrites():
    text = YULE.format(rate=1, early="Clock(x) -> Clock(x + dt)").replace(
        " g\n", " g Clock(0)\n", 1
    )
    cell = nlsys.parse(text).grow(seed=1, limits=within(8))
    assert [m.symbol for m in cell.string].count("J'") == 4999


@pytest.mark.parametrize(
    ("name", "time", "params", "work"),
    [("snake", 1, {"scheme": "long_step", "beta": 1}, 0.02), ("snake_instability", 5, {}, 0.03)],
)
@pytest.mark.parametrize("stems", [200, 2000])
def test_the_snakes_are_linear_in_their_tips(name, time, params, work, stems):
    params, limits = params | {"stems": stems}, within(round(work * stems))
    cell = nlsys.load(name).grow(seed=1, time=time, params=params, limits=limits)
    assert cell.stats()["tips"] > stems / 2


def test_many_long_steps_side_by_side_have_the_mean_length_of_the_process():
    params = {"scheme": "long_step", "beta": 0.5, "stems": 300, "delta": 0.25}
    cells = nlsys.load("snake").population(60, seed=1, time=2, params=params)
    lengths = np.array([cell.stats()["total_length"] for cell in cells]) / 300
    assert abs(lengths.mean() - math.e) < 4 * stats.sem(lengths)


def test_many_unstable_tips_side_by_side_lose_no_time():
    """Growing at speed 1 and pausing, at rate 1 each way, gains t/2 + (1 - exp(-2t))/4."""
    params = {"gp": 1, "pg": 1, "gs": 0, "ps": 0, "growth_mu": 0, "growth_sd": 0, "beta": 0}
    params |= {"stems": 300, "delta": 0.4}
    cells = nlsys.load("snake_instability").population(30, seed=1, time=3, params=params)
    gains = np.array([cell.stats()["total_length"] for cell in cells]) / 300 - 5
    assert abs(gains.mean() - 1.5 - (1 - math.exp(-6)) / 4) < 4 * stats.sem(gains)


WAKING = """terminal Done, Mark
time 6
def is_past(x, limit) = x >= limit
axiom u'(1) Root [ t(uniform(0, 9)) u'(1) A(uniform(0, 8)) ]{{150}} Clock(0) Bell
Clock(x) -> Clock(x + dt)
event Root rate 1 -> J' t(1) u'(1) Root
event Bell rate 30 -> Mark Bell
A(x)
    let late = time > x
    -> Done(x, time) | ({condition}){otherwise}
phase a for 2.5
phase b for 0.25
phase c until count(Mark) > 140 then a
"""


@pytest.mark.parametrize(
    "condition",
    [
        "late",
        "not late and time > 3",
        "x < age and phase == c",
        "phase == b and x < 4",
        "branch_age >= x / 2 and ends_step",
        "count(Mark) % 50 == 49 and x < count(Mark) / 20",
        "order > x / 2",
        "path_distance > 9 and step > 1",
        "position.x > x + 5",
        "is_past(time, x) if x > 3 else is_past(count(Mark), 70)",
        "x > 2 and 1 / max(x - 2, 0) < age",
        "time > 5.999 + x",
    ],
)
def test_a_module_is_rewritten_just_as_if_it_had_been_tried_in_every_part(condition):
    # An arbor's totals are not watched, so the second grammar does try each module every time.
    passed_over, tried = (
        nlsys.parse(WAKING.format(condition=condition, otherwise=otherwise))
        for otherwise in ("", " or arbor_tips < 0")
    )
    cell, expected = passed_over.grow(seed=1), tried.grow(seed=1)
    assert str(cell.string) == str(expected.string)
    assert ("Done" in str(cell.string)) == ("5.999" not in condition)
    *_, (_, last) = passed_over.snapshots(seed=1, every_time=0.7)
    assert str(last.string) == str(cell.string)


def test_events_pick_dormant_modules_by_their_rates():
    text = """
        terminal Gone
        axiom A(1){3000} A(3){3000}
        event A(k) rate k -> Gone(k)
        A(k) -> λ | time > 9
    """
    left = [m.args[0] for m in nlsys.parse(text).grow(seed=1, time=0.5).string if m.symbol == "A"]
    for rate in (1, 3):
        assert stats.binomtest(left.count(rate), 3000, math.exp(-rate / 2)).pvalue > 1e-4


def test_retraction_erases_dormant_modules():
    text = """
        terminal Done
        axiom u'(1) Lay(300) g
        Lay(n) => t(1) u'(1) Lay(n - 1) | n > 0
               =>
        event g rate 100 -> retract(1) g | path_distance > 100.5
        u'(d) -> u'(2) | time > 5 and d == 1 and dt > 0
    """
    cell = nlsys.parse(text).grow(seed=1, time=7)
    assert [m.args[0] for m in cell.string if m.symbol == "u'"] == [2] * 101


def test_a_neuron_is_adult_once_its_dormant_modules_have_missed_their_phase():
    text = """
        axiom A{100} Bell
        phase a for 2
        event Bell rate 9 -> Bell
        A -> λ | path_distance > 0
        phase b
    """
    assert nlsys.parse(text).grow(seed=1, limits=nlsys.Limits(steps=10)).provenance.time == 3


@pytest.mark.parametrize("work", [1, 2, 3])
def test_a_limit_blames_the_event_and_not_the_production_of_a_later_phase(work):
    text = YULE.format(rate=1, early="").replace("5000", "1e9")
    with pytest.raises(nlsys.LimitError, match=r"^grammar:3:7: .*work limit"):
        nlsys.parse(text).grow(seed=1, limits=within(work))


def test_a_limit_blames_the_production_of_the_present_phase():
    text = "axiom g A{50}\nphase a for 2\ng -> g\nphase b until tips > 1\ng -> g g\nphase c\nA -> λ"
    with pytest.raises(nlsys.LimitError, match=r"^grammar:5:1: .*work limit"):
        nlsys.parse(text).grow(limits=within(1))


def test_the_step_limit_blames_a_phase_that_does_not_end():
    text = "axiom g\nphase a until tips > 1\nphase b\ng -> λ"
    with pytest.raises(nlsys.LimitError, match=r"^grammar:2:7: .*the phase 'a' has not ended"):
        nlsys.parse(text).grow(limits=nlsys.Limits(steps=100))
