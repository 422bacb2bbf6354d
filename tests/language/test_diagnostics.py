"""Each grammar in bad/ must give the messages in the .txt file beside it.

After changing a message, run this with NLSYS_REWRITE=1 and read the difference.
"""

import os
import re
import warnings
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nlsys
from nlsys.language.shipped import shipped_grammar

BAD = sorted(Path(__file__).with_name("bad").glob("*.npp"))
LIMITS = nlsys.Limits(memory=4, steps=1000, work=1)


def test_the_bad_grammars_are_found():
    assert len(BAD) > 30


@pytest.mark.parametrize("path", BAD, ids=lambda path: path.stem)
def test_a_mistake_gets_its_message(path, monkeypatch):
    monkeypatch.chdir(path.parent)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            nlsys.load(path.name).grow(seed=1, limits=LIMITS)
            messages = [str(warning.message) for warning in caught]
        except nlsys.NlsysError as error:
            assert isinstance(error, nlsys.GrowthError) == path.stem.startswith("run_")
            messages = [str(error)]
    folder = f"{shipped_grammar('coin').parent}{os.sep}"
    found = "\n\n".join(messages).replace(folder, "") + "\n"
    if os.environ.get("NLSYS_REWRITE"):
        path.with_suffix(".txt").write_text(found, encoding="utf-8")
    assert found == path.with_suffix(".txt").read_text(encoding="utf-8")
    assert found.count("help: ") == len(re.findall(r":\d+:\d+: (error|warning): ", found)) > 0


WORDS = re.findall(r"\w+|\s+|.", shipped_grammar("npp1996").read_text(encoding="utf-8"))
STRAYS = [*"[](){}|:,.=<^'\"\n#-", "->", "=>", "-(", "..", " let ", " in ", " if ", "vec", "true"]
EDITS = st.tuples(
    st.integers(60, len(WORDS) - 1), st.sampled_from(["", *STRAYS, *sorted(set(WORDS))])
)


@pytest.mark.filterwarnings("ignore::nlsys.NlsysWarning")
@settings(max_examples=400, deadline=None, derandomize=True)
@given(st.lists(EDITS, min_size=1, max_size=4))
def test_a_mangled_grammar_grows_or_is_refused_at_a_place(edits):
    text = "".join(dict(edits).get(at, word) for at, word in enumerate(WORDS))
    try:
        nlsys.parse(text).grow(seed=1, limits=LIMITS)
    except nlsys.NlsysError as error:
        assert re.match(r"grammar:\d+:\d+: (error|warning): ", str(error))
        assert not re.search(r"[LR](PAR|SQB|BRACE)|NAME|NUMBER|ARROW|\$END", str(error))
