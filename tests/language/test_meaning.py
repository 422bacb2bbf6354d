"""Runs the tiny grammars in meaning.txt, each of which says what string it must give."""

import re
from pathlib import Path

import pytest

import nlsys

TEXT = Path(__file__).with_name("meaning.txt").read_text(encoding="utf-8")
CASES = re.findall(r"^=== (.+)\n((?:.*\n)*?)# gives:(.*)$", TEXT, re.MULTILINE)


def rounded(string):
    return re.sub(r"-?\d[\d.e-]*", lambda number: f"{round(float(number[0]), 6) + 0:g}", string)


def test_every_case_is_found():
    assert len(CASES) == TEXT.count("\n=== ") > 40


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("grammar", "gives"), [c[1:] for c in CASES], ids=[c[0] for c in CASES])
def test_a_grammar_gives_its_string(grammar, gives):
    assert (
        rounded(str(nlsys.parse("terminal X Y\n" + grammar).grow(seed=1).string)) == gives.strip()
    )
