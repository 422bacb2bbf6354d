"""Random grammars with retraction and events must give the slow rewriter's strings."""

import os
from collections import Counter
from contextlib import contextmanager
from random import Random

import numpy as np
import pytest
from random_cones import EventAuthor, RetractionAuthor
from reference_cones import Grower, OpenOrder
from reference_events import History, Replay
from reference_text import read
from test_against_reference import numbers_of, points_of

import nlsys

pytestmark = pytest.mark.filterwarnings("ignore::nlsys.NlsysWarning")

GRAMMARS = int(os.environ.get("NLSYS_GRAMMARS", 30))
LONGEST = 300
ENDINGS = ["ended within an edge", "ended on a sample", "vanished at a fork", "dissolved a fork"]
ENDINGS += ["a stem vanished"]
FIRINGS = [
    f"event {head} per {per}"
    for head in ("g", "cable", "sample")
    for per in (None, "arbor", "neuron")
]
FIRINGS += ["event cable each step", "picked several", "cut a straight edge", "cut a crooked edge"]
FIRINGS += ["a phase cut a step", "a phase ended by a condition"]


@contextmanager
def noting(text, **settings):
    try:
        yield
    except Exception as error:
        error.add_note(f"{text}\n# {settings}")
        raise


def assert_same(neuron, expected):
    found = list(neuron.string)
    assert [module.symbol for module in found] == [module.symbol for module in expected]
    np.testing.assert_allclose(numbers_of(found), numbers_of(expected), 1e-7, 1e-7)
    np.testing.assert_allclose(neuron.morphology.points, points_of(expected), 1e-7, 1e-7)


def assert_all_occurred(seen, cases):
    """The grammars prove nothing about a case that they never reach. A few may well miss one."""
    if GRAMMARS >= 30:
        assert [case for case in cases if not seen[case]] == []
        assert seen["compared"] > 3 * seen["given up"]


def end_of_run(model, seed, latest):
    """Some grammars sprout exponentially, so a run ends early once its string is long."""
    for time in np.arange(0.5, latest, 0.25):
        if len(model.grow(seed=seed, time=time).string) > LONGEST:
            return time
    return latest


def test_cones_retract_as_in_the_reference():
    seen = Counter()
    for number in range(GRAMMARS):
        text = RetractionAuthor(Random(number)).grammar()
        with noting(text):
            model, script = nlsys.parse(text), read(text)
        for seed in range(4):
            slow = Grower(script, seed)
            # Each step is compared, since a later one could erase the difference.
            for steps in range(1, 9):
                with noting(text, seed=seed, steps=steps):
                    slow.take_step()
                    neuron = model.grow(seed=seed, steps=steps)
                    assert_same(neuron, slow.string)
                    growing = [at for at, module in enumerate(slow.string) if module.has_rules]
                    assert neuron.string.growing.tolist() == growing
                seen["compared"] += 1
                if len(slow.string) > LONGEST:
                    break
            seen += slow.seen
    assert_all_occurred(seen, ENDINGS)


@pytest.mark.parametrize("retracts", [False, True], ids=["growing", "retracting"])
def test_events_act_as_in_the_reference(retracts):
    seen = Counter()
    for number in range(GRAMMARS):
        text = EventAuthor(Random(2 * number + retracts), retracts).grammar()
        with noting(text):
            model, script = nlsys.parse(text), read(text)
        for seed, latest in enumerate([3, 2.3, 3.5, 2, 2.8]):
            with noting(text, seed=seed, latest=latest):
                end = end_of_run(model, seed, latest)
                slow = Replay(script, History(model, seed, end, retracts))
                try:
                    expected = slow.run()
                except OpenOrder:
                    seen["given up"] += 1
                    continue
                assert_same(model.grow(seed=seed, time=end), expected)
            seen += slow.seen + Counter(compared=1)
    erasures = [*ENDINGS, "rejoined an edge", "an event made a cone vanish"]
    assert_all_occurred(seen, FIRINGS + erasures * retracts)
