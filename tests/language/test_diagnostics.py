"""Each grammar in bad/ must give the messages in the .txt file beside it.

After changing a message, run this with NLSYS_REWRITE=1 and read the difference.
"""

import os
import re
import warnings
from pathlib import Path

import pytest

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
