"""After any steps and events, each answer must be what a fresh reading of the string gives."""

import numpy as np
import pytest
from hypothesis import given, note, settings
from hypothesis import strategies as st
from reference import Module, Turtle, totals_of

import nlsys

OF_PATH = ["kind", "order", "path_distance", "branch_length", "since_junction", "last_radius"]
OF_TOTALS = ["tips", "total_length", "count(A)", "arbor_tips", "arbor_length", "arbor_count(u')"]
PIECES = [
    "t(uniform(0, 2))", "t(1) u'(uniform(1, 2))", "t(1) u'(1)", "r(normal(0, 1), 0.3)", "J'", "Q",
    "A", "B", "J''(choice(5, 6))", "s",
]  # fmt: skip
HEADS = [
    "A -(0.5 * dt)-> {} -> A",
    "B -(dt)-> {} -> B",
    "event A rate 0.6 -> {}",
    "event B rate 1 per arbor weight 1 + order pick 2 -> {}",
    "event cable rate 2 / (1 + total_length) -> {}",
    "event cable rate 0.1 each step -> {}",
    "event cable rate 1 per neuron weight path_distance -> {}",
    "event t rate 1 per neuron -> {}",
    "event u' rate 0.7 per neuron -> {}",
    "event J' rate 0.7 per neuron -> {}",
]


# A cone that retracts, at the tip of a branch of its own.
SNAKE = """
        R -(dt)-> retract(choice(0.5, 1, 2, uniform(0, 3))) {} R
          -> R
        event R rate 1 -> {} R
        event R rate 0.5 per neuron pick 2 -> retract(1) R
"""


def successor(random, depth=0):
    def piece():
        is_branch = depth < 2 and random.random() < 0.25
        return f"[ {successor(random, depth + 1)} ]" if is_branch else random.choice(PIECES)

    return " ".join(piece() for _ in range(random.randint(0, 4)))


def grammar_of(random, questions):
    rules = [head.format(successor(random)) for head in HEADS if random.random() < 0.5]
    if random.random() < 0.5:
        behind = [f"{successor(random)} t(1) u'(1)" for _ in range(2)]
        rules.append(SNAKE.format(*behind).strip())
        rules.append("event Q rate 0.4 -> J' [ J''(7) t(1) u'(1) t(2) u'(1) R ] Q")
    return f"""
        terminal X
        nonterminal A B
        axiom u'(1) t(2) u'(1) A Q [ B t(1) u'(1) A Q J' ] {successor(random)} t(1) u'(1) B Q
        phase busy for 3
        {"; ".join(rules)}
        phase asking
        Q -> X(position.x, position.z, heading.y, {", ".join(questions)})
    """.replace("; ", "\n        ")


@pytest.mark.filterwarnings("ignore::nlsys.NlsysWarning")
@settings(max_examples=300, deadline=None, derandomize=True)
@given(st.randoms(use_true_random=True))
def test_answers_stay_right_through_events(random):
    questions = random.sample(OF_PATH + OF_TOTALS, random.randint(1, 12))
    grammar = grammar_of(random, questions)
    note(grammar)
    string = [Module(*each) for each in nlsys.parse(grammar).grow(seed=1, time=4).string]
    turtle, totals = Turtle(), totals_of(string)
    for module in string:
        turtle.follow(module)
        position, axes, path = turtle.state
        if module.symbol == "X":
            known = {**totals[None], **totals[path["arbor"],], **path}
            expected = [position[0], position[2], axes[1, 0], *(known.get(q, 0) for q in questions)]
            np.testing.assert_allclose(module.args, expected, rtol=1e-9, atol=1e-9)
    assert sum(module.symbol == "X" for module in string) >= 3
