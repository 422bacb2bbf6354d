"""Corners of events on the cable and of retraction, in which the slow rewriter found faults."""

import math

import numpy as np
import pytest

import nlsys

pytestmark = pytest.mark.filterwarnings("ignore::nlsys.NlsysWarning")


def grown(*lines, **settings):
    return nlsys.parse("\n".join(("terminal X", *lines))).grow(seed=1, **settings).string


def marks(string):
    return [module.args for module in string if module.symbol == "X"]


@pytest.mark.parametrize(("end", "junction"), [("J'", 4), ("", 1e30)])
def test_a_successor_sees_the_cable_ahead_as_it_was_before_the_cut(end, junction):
    event = "event cable rate 3 -> X(path_distance, until_junction)"
    found = marks(grown(f"axiom u'(1) t(4) u'(1) {end}", event, time=2))
    assert len(found) > 10
    np.testing.assert_allclose([a + b for a, b in found], junction, rtol=1e-14)


def test_no_deferred_event_sprouts_on_what_another_has_laid_in_the_same_step():
    lines = (
        "axiom u'(1) t(1) u'(1)",
        "event cable rate 9 each step -> [ r(1) tag(1) t(3) u'(1) ] | tag == 0",
        "event cable rate 9 each step -> X(tag)",
    )
    assert set(marks(grown(*lines, time=1))) == {(0,)}
    assert set(marks(grown(*lines, time=2))) == {(0,), (1,)}


def test_at_the_first_sample_of_a_stem_an_event_has_the_turtles_heading():
    event = "event sample rate 1e3 -> X(heading) | count(X) == 0"
    ((heading,),) = marks(grown("axiom t(3) r(1) u'(1)", event, time=1))
    np.testing.assert_allclose(heading, (math.cos(1), math.sin(1), 0))


BRANCH = "[ r(1) t(1) u'(1) ]"


@pytest.mark.parametrize(
    ("fork", "stays"),
    [
        (f"J' A [ t(1) u'(1) g ] {BRANCH} {BRANCH}", True),
        (f"A J' [ t(1) u'(1) g ] {BRANCH}", False),
        (f"J' [ t(1) u'(1) g ] {BRANCH} A", True),
    ],
)
def test_a_live_module_is_a_branch_of_a_fork_only_at_its_end(fork, stays):
    string = grown(f"axiom u'(1) t(1) u'(1) {fork}", "A -> A", "g -> retract(1)", steps=1)
    assert ("J'" in string.counts()) == stays


def test_retracting_onto_a_sample_keeps_a_spine_behind_a_terminal():
    string = grown("axiom u'(1) t(1) u'(1) X s r(1) t(1) u'(1) g", "g -> retract(1)")
    assert str(string) == "u'(1) t(1) u'(1) X s"


def test_a_fork_that_dissolves_keeps_a_sample_that_no_event_has_cut():
    axiom = "axiom u'(1) t(1) u'(1) t(1) u'(1) J' [ r(1) t(1) u'(1) g ] t(1) u'(1)"
    string = grown(axiom, "g -> retract(1)", "event cable rate 1e-30 -> X", steps=1)
    assert str(string) == "u'(1)" + " t(1) u'(1)" * 3
