"""What the tests of `nlsys play` share."""

import json
import time

RUNAWAY = "axiom A(0)\nA(n) -> A(n + 1)\n"


def rod(length="10", more=""):
    return f"{more}\naxiom u'(1) t({length}) u'(1)\n"


def measured(state):
    return {each["name"]: each["value"] for each in (state["facts"] or {}).get("statistics", [])}


def until(session, holds=lambda state: True, is_busy=False):
    """Return the first state for which something holds. The long wait allows for compiling."""
    end, state = time.monotonic() + 180, json.loads(session.state())
    while not (state["isBusy"] == is_busy and holds(state)):
        assert time.monotonic() < end, state | {"scene": ...}
        state = json.loads(session.state(state["revision"], wait=1))
    return state


def until_length(session, length):
    return until(session, lambda s: not s["error"] and measured(s)["total_length"] == length)
