"""Mangled grammars, in both notations, must grow or be refused at a place."""

import os
import random
import re

import pytest

import nlsys
from nlsys.language.shipped import shipped_grammar

LIMITS = nlsys.Limits(memory=4, steps=1000, work=1)
ROUNDS = int(os.environ.get("NLSYS_GRAMMARS", 80))
STRAYS = [
    *"[](){}|:,.=<>^'\"\n#-%*?!&$\\", "->", "=>", "-(", "..", "\n  ", " let ", " in ", " if ",
    "vec", "true", "?P", "?E", " position", "1e999",
    *(f"\n{word} " for word in ("ignore", "consider", "interpret", "param")),
]  # fmt: skip
SIGNALS = """notation classic
param p = 0.5 in 0 .. 1
angle 30
steps 4
ignore +-F
axiom A(1)F[+B]?P(0,0,0)B
p1: A(x) < B > * : x < 3 && !(x = 2) -> A(x + sin(30))[-FB] : p
* < B > [F]B : * -> % : 1 - p
?P(x,y,z) -> F(x)!$
"""


def mangled(text, choose):
    words = re.findall(r"\w+|\s+|.", re.sub("#.*", "", text))
    for _ in range(choose.randint(1, 3)):
        at, span = choose.randrange(len(words)), choose.choice([0, 1, 1, 1, 3])
        words[at : at + span] = [choose.choice(["", choose.choice(STRAYS), choose.choice(words)])]
    return "".join(words)


@pytest.mark.filterwarnings("ignore::nlsys.NlsysWarning")
@pytest.mark.parametrize("name", ["npp1996", "pruning", "npp_open", "tree", "weed", "signals"])
def test_a_mangled_grammar_grows_or_is_refused_at_a_place(name):
    original = SIGNALS if name == "signals" else shipped_grammar(name).read_text("utf-8")
    choose, refused = random.Random(name), 0
    for _ in range(ROUNDS):
        text = mangled(original, choose)
        try:
            str(nlsys.parse(text).grow(seed=1, limits=LIMITS).string)
        except nlsys.NlsysError as error:
            refused += 1
            assert re.match(r"grammar:\d+:\d+: (error|warning): ", str(error)), text
            assert not re.search(r"[LR](PAR|SQB|BRACE)|NAME|NUMBER|ARROW|\$END", str(error))
        except Exception as error:
            error.add_note(text)
            raise
    assert 0 < refused < ROUNDS
