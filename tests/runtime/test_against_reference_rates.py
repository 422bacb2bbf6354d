"""Events must fire when and where the slow rewriter's rates expect, along the same history.

In these grammars the rates change with each firing, so that a weight which is stale after a fork, a
cut edge or a retraction shows as a surplus of firings with some mark.
"""

import os

import numpy as np
import pytest
from judging import SIGMAS
from reference_events import PLACE, RESTS, Audit, History, retracts
from reference_text import read
from scipy import stats

import nlsys

# Stems of unlike lengths and kinds, of which one has a fork.
STEMS = """[ J''(2) t(1) u'(1) t(1) u'(0.9) r(0.6) t(3) u'(0.7) g(1) ]
    [ J''(4) r(2) t(1) u'(1) t(1) u'(0.8) J' [ r(1) t(1) u'(0.5) g(2) ] r(-1) t(2) u'(0.6) g(3) ]"""
FORK = "J' [ r(d) t(1) u'(0.5) g(0.9 * x + 0.1372) ] r(-d) t(d) u'(0.6) g(0.9 * x - 0.2719)"
SIDE = "r(d, 0.3) t(1) u'(0.5) g(time + position.x + 0.7 * position.y)"


def record(event, label=0, arrow=0, draw="d"):
    return f"X({event}, {arrow}, time, {draw}, {label}, {PLACE})"


def event(head, clock, *arrows):
    return "\n  ".join([f"event {head}", "let d = uniform(0.5, 1.5)", clock, *arrows])


GRAMMARS = {
    "modules": [
        event(
            "g(x)",
            "rate (1 + sin(3 * time + order)) * path_distance / (4 + total_length / 2)",
            f"-(1 / (2 + order))-> {record(0, 'x')} {FORK}",
            f"-> {record(0, 'x', 1)} h(x)",
        ),
        event("h(x)", "rate 3 * age^2 / arbor_tips", f"-> {record(1, 'x')} g(x) | time > 0.8"),
    ],
    "shared clocks": [
        event(
            "g(x)",
            "rate kind * exp(-time) / arbor_tips per arbor weight 4^-order",
            f"-> {record(0, 'x')} {FORK}",
        ),
        event(
            "g(x)",
            "rate 6 / tips per neuron weight path_distance^2 * (1 + cos(x * time)) pick 2",
            f"-> {record(1, 'x')} r(0.3) t(d) u'(0.4) g(x) | order < 3",
        ),
    ],
    "cable and samples": [
        event(
            "cable",
            "rate (1 + sin(2 * path_distance - time)) * 1.5 / total_length",
            f"-> J' [ {record(0)} {SIDE} ] | since_junction > 0.4",
        ),
        event(
            "cable",
            "rate 0.3 * kind per arbor weight 4 * exp(-2 * since_junction)",
            f"-> [ {record(1)} ] | until_junction > 0.3",
        ),
        event(
            "sample",
            "rate 0.5 * path_distance / (tips + arbor_length)",
            f"-> J' [ {record(2)} {SIDE} ] | children == 1 and path_distance > 0",
        ),
    ],
    "steps and phases": [
        "Log -> L(time) Log",
        f"g(x) -> r(0.2) t(dt) u'(0.5) g(x) | {RESTS}",
        "phase a for 0.75",
        event(
            "g(x)", "rate 4 * path_distance / (tips * total_length)", f"-> {record(0, 'x')} {FORK}"
        ),
        "phase b for 0.5 then a",
        event(
            "cable",
            "rate (1 + cos(path_distance)) * 1.5 / total_length each step",
            f"-> [ {record(1)} ]",
        ),
        event("cable", "rate 4 / (1 + order) / total_length", f"-> J' [ {record(2)} {SIDE} ]"),
    ],
    "retraction": [
        "Log -> L(time) Log",
        event(
            "g(x)",
            "rate 0.2 + 0.7 * order",
            f"-> retract(1.1 + 0.5 * sin(9 * time)) [ {record(0, 'x', draw=0)} ] g(x)",
        ),
        event("cable", "rate 0.5 / (1 + since_junction + order)", f"-> J' [ {record(1)} {SIDE} ]"),
    ],
}
# Grammars with few firings get more runs. Too few would not make the means normal.
RUNS = dict.fromkeys(GRAMMARS, 100) | {"modules": 500, "shared clocks": 300}
SCALE = max(1, int(os.environ.get("NLSYS_GRAMMARS", 30)) / 30)


@pytest.mark.filterwarnings("ignore::nlsys.NlsysWarning")
@pytest.mark.parametrize("name", GRAMMARS)
def test_firings_follow_the_rates_of_the_reference(name):
    rules, count = GRAMMARS[name], int(SCALE * RUNS[name])
    logs = "Log" * rules[0].startswith("Log")
    text = "\n".join(["terminal X L", "nonterminal g", f"axiom {logs} {STEMS}", *rules])
    model, script, random = nlsys.parse(text), read(text), np.random.default_rng(1)
    is_erased, runs = any(map(retracts, script.events)), []
    for seed in range(count):
        audit = Audit(script, History(model, seed, 2.2, is_erased), random)
        audit.run()
        runs.append(audit.residuals)
    keys = sorted({key for run in runs for key in run})
    assert {event for event, _, _ in keys} == set(range(len(script.events)))
    residuals = {key: [run[key] for run in runs] for key in keys}
    # A slip that all clocks share shows first in their sum.
    residuals["all rings"] = sum(np.array(residuals[k]) for k in keys if k[1:] == ("rings", "1"))
    surpluses = {key: np.mean(x) / stats.sem(x) for key, x in residuals.items() if np.any(x)}
    # Each grammar makes some 20 comparisons, which together get the level that one has elsewhere.
    limit = stats.t(count - 1).isf(stats.norm.sf(SIGMAS) / len(surpluses))
    assert {key: z for key, z in surpluses.items() if abs(z) > limit} == {}
