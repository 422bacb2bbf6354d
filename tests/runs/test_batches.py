"""However neurons are batched and shared out, each is what it would be alone."""

import io
import itertools
import json
import re
import sys
import tracemalloc

import numpy as np
import pytest
from cell_bytes import same

import nlsys
from nlsys.cli.output import messages
from nlsys.runs.parallel import chunks
from nlsys.runtime.driver.seeds import seeds_of
from nlsys.runtime.driver.simulation import Batched, Simulation

pytestmark = pytest.mark.filterwarnings("ignore::nlsys.NlsysWarning")

# Somata that are off centre or missing, loose fragments, lone samples, spines, and empty strings.
MOTLEY = """
axiom Cell
Cell -(0.1)->
     -(0.3)-> Tree
     -> [ t(uniform(1, 9)) Tree ] t(3) G(2) [ J''(axon) Tree ] [ r(2) t(8) G(1) Tree ]
Tree -> t(1) u'(1) S' g
g -(0.1)-> J' [ r(0.5, 0.2) S' g ] r(-0.5) S' g
  -(0.2)-> λ
  -(0.1)-> s g
  -> r(normal(0, 0.4), normal(0, 0.4)) t(uniform(0, 2)) u'(uniform(0.2, 1)) g
"""
CONTOURS = (
    "axiom [t(9) u'(1) t(1) u'(1)] G(vec(1, 0, 0), vec(0, 1, 0), vec(uniform(2, 3), 0, 0)){2}"
)
# Now and then one is too large for a batch.
UNEVEN = "axiom A(choice(1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1500, 70000))\nA(n) -> B{n}\nB -> t(1)"
CASES = {
    "motley": (nlsys.parse(MOTLEY), {"steps": 9}),
    "contours": (nlsys.parse(CONTOURS), {}),
    "uneven": (nlsys.parse(UNEVEN), {}),
    "birth_death": (nlsys.load("birth_death"), {}),
    "part of a step": (nlsys.load("birth_death"), {"time": 2.5, "dt": 0.2}),
    "events": (nlsys.load("bes"), {}),
    "retraction": (nlsys.load("snake"), {"time": 0.5}),
    "frames": (nlsys.load("pyramidal"), {"steps": 4}),
}


@pytest.mark.parametrize("seed", [0, 1, 2**32, 10**14 + 7, 2**128 - 1])
@pytest.mark.parametrize("first", [0, 2**32 - 5, 2**32 - 4])
def test_seeds_made_together_are_numpys_own(seed, first):
    indices = range(first, first + 5)
    for index, made in zip(indices, seeds_of(seed, indices), strict=True):
        own = np.random.SeedSequence(seed, spawn_key=(index,)).generate_state(4, np.uint64)
        assert made.tobytes() == own.tobytes()


@pytest.mark.parametrize(("model", "settings"), CASES.values(), ids=CASES)
def test_neurons_and_their_statistics_are_those_of_one_by_one(model, settings):
    alone = [model.grow(seed=3, index=index, **settings) for index in range(60)]
    rows = [json.dumps(neuron.stats("all")) for neuron in alone]
    for jobs in 1, 2:
        assert same(alone, model.population(60, seed=3, jobs=jobs, **settings))
        assert list(map(json.dumps, model.stats(60, "all", seed=3, jobs=jobs, **settings))) == rows


def test_small_neurons_do_grow_in_batches(monkeypatch):
    counts, grow_each = [], Simulation.grow_each

    def counting(self, indices):
        for grown in grow_each(self, indices):
            counts.append(len(grown.arrays[-1]) if isinstance(grown, Batched) else 0)
            yield grown

    monkeypatch.setattr(Simulation, "grow_each", counting)
    model = nlsys.load("birth_death")
    *_, last = model.population(2500, seed=1)
    assert sum(counts) > 2490 and last.string == model.grow(seed=1, index=2499).string


@pytest.mark.parametrize("jobs", [1, 2])
@pytest.mark.parametrize(
    ("fate", "error"), [("B\nB => B", nlsys.LimitError), ("t(1e31) u'(1)", nlsys.GrowthError)]
)
def test_a_neuron_that_fails_is_named_after_all_before_it(fate, error, jobs):
    text = "axiom A\nA -(0.995)-> t(1)\n  -> "
    marked = nlsys.parse(text + "λ").population(2000, seed=1)
    index = next(at for at, neuron in enumerate(marked) if "λ" in neuron.string.counts())
    rows = nlsys.parse(text + fate).stats(2000, seed=1, jobs=jobs, limits=nlsys.Limits(work=1))
    assert index > 40 and len(list(itertools.islice(rows, index))) == index
    with pytest.raises(error, match=f"neuron {index} of seed 1|grammar-{index:04d}"):
        next(rows)


def test_stats_prints_no_row_if_a_neuron_hits_a_limit(nlsys_command):
    done = nlsys_command("stats birth_death -n 500 --seed 1 --max-steps 100 --format csv", status=1)
    steps = [cell.provenance.steps for cell in nlsys.load("birth_death").population(500, seed=1)]
    assert not done.out and f"neuron {np.argmax(np.array(steps) > 100)} of seed 1" in done.err


def test_a_chunk_that_takes_too_long_is_cut_short_and_nothing_is_lost(monkeypatch):
    clock, lengths = [0.0], []
    monkeypatch.setattr(chunks.time, "thread_time", lambda: clock[0])

    class InTurn:
        seconds = 1.0

        def outcomes(self, work, chunks):
            for chunk in chunks:
                outcome = work(*chunk)
                lengths.append((len(chunk[1]), sum(index >= 900 for _, index in outcome.results)))
                yield chunk, outcome

    def job(source, indices):
        for index in indices:
            clock[0] += 1.0 if index >= 900 else 0.001
            yield 1, index

    results = chunks.spread(job, [(None, range(1000))], InTurn())
    assert [index for *_, index in results] == list(range(1000))
    assert max(asked for asked, _ in lengths) > 200 and max(slow for _, slow in lengths) <= 5


def test_the_memory_of_stats_does_not_grow_with_the_count(nlsys_command, monkeypatch):
    monkeypatch.setattr("nlsys.cli.output.spool._IN_MEMORY", 1)

    def peak(count):
        tracemalloc.start()
        nlsys_command(f"stats countdown -n {count} --seed 1 -j 1 --features tips,symbols -o a.csv")
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    peak(100)
    # To keep only each neuron's name would take 70 bytes.
    assert peak(16_000) - peak(6000) < 10_000 * 30


def test_a_bar_shows_the_time_left_on_a_terminal_only(monkeypatch, capsys):
    ticks = itertools.count(0, 30)
    monkeypatch.setattr(messages.time, "monotonic", lambda: next(ticks))
    assert list(messages.with_progress_bar([(250, "a")] * 4, 1000)) == ["a"] * 4
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(sys, "stderr", screen := io.StringIO())
    monkeypatch.setattr(screen, "isatty", lambda: True)
    list(messages.with_progress_bar([(250, "a")] * 4, 1000))
    assert re.search(r"\[#{12} {12}\] 500 of 1,000 neurons, 1:00 left", screen.getvalue())
    assert screen.getvalue().endswith("\r\x1b[K")
