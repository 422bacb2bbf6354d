"""Runs every example in the README, the docs and examples/.

A `pycon` block is a doctest. An `npp` block must pass the checker, and is saved if its first line
names a file. A `console` block must print what it shows. Each `nlsys` line of an `sh` block must
succeed.
"""

import doctest
import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import matplotlib
import pytest

import nlsys
from nlsys.cli.app import run

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
EXAMPLES = sorted(ROOT.glob("examples/*.py"))
# The files that the pages take a reader to have.
OWN_CELLS = ("cell.swc", "traced.swc", "more-cells/a.swc")
# A command of ours, and then perhaps a pipe or a file for its output.
PLAIN = re.compile(r"""nlsys ((?:"[^"]*"|'[^']*'|[^"'|<>&;#])*)(#.*|(?<= )[|>].*)?""")


def in_a_shell(line, given=""):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    settings = {"env": os.environ | {"PATH": path}, "input": given, "encoding": "utf-8"}
    done = subprocess.run(line, shell=True, capture_output=True, **settings)
    return done.returncode, done.stdout, done.stderr


@pytest.fixture
def shell(capsys):
    """Runs a line. Starting Python takes longer than most commands, so ours run in this process."""

    def execute(line):
        if plain := PLAIN.fullmatch(line):
            words = in_a_shell(f"printf '%s\\0' {plain[1]}")[1].split("\0")[:-1]
            capsys.readouterr()
            status, (out, err) = run(words), capsys.readouterr()
            if plain[2]:
                later, out, more = in_a_shell(f"cat {plain[2]}", out)
                status, err = status or later, err + more
        else:
            status, out, err = in_a_shell(line)
        return status, re.sub("nlsys: compiling.*\n", "", err + out)

    return execute


def test_there_are_pages_and_examples():
    assert len(PAGES) > 5 and len(EXAMPLES) > 1


@pytest.mark.filterwarnings("ignore::nlsys.NlsysWarning")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_examples_do_what_it_says(page, shell, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in OWN_CELLS:
        nlsys.load("pyramidal").grow(seed=1, steps=20).save(name)
    names, flags = {}, doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    for kind, block in re.findall(r"^```(\w+)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S):
        if kind == "pycon":
            test = doctest.DocTestParser().get_doctest(block, names, page.name, str(page), 0)
            assert not doctest.DocTestRunner(optionflags=flags).run(test, clear_globs=False).failed
            names = test.globs
        elif kind == "npp" and (named := re.match(r"# (\w+\.npp)", block)):
            Path(named[1]).write_text(block, encoding="utf-8")
        elif kind == "npp":
            nlsys.parse(block).grow(seed=1)
        elif kind == "console":
            for line, shown in re.findall(r"^\$ (.*)\n((?:[^$].*\n)*)", block, re.M):
                printed = shell(line)[1]
                assert doctest.OutputChecker().check_output(shown, printed, flags), printed
        elif kind == "sh":
            for line in re.findall(r"^nlsys .*", block, re.M):
                status, printed = shell(line)
                assert status == 0, printed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_links_lead_somewhere(page):
    text = re.sub(r"```.*?```|`.*?`", "", page.read_text("utf-8"), flags=re.S)
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w-]", "", t.lower().replace(" ", "-")) for t in titles]


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda example: example.name)
def test_an_example_writes_its_picture(example, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [str(example)])
    # NEURON keeps its cells for as long as the process lives, and Dask starts processes.
    if re.search(r"^(from|import) (neuron|distributed|dask)", example.read_text("utf-8"), re.M):
        printed = subprocess.check_output([sys.executable, example], encoding="utf-8")
    else:
        with matplotlib.rc_context():
            runpy.run_path(str(example), run_name="__main__")
        printed = capsys.readouterr().out
    assert (tmp_path / printed.split()[-1]).read_bytes().startswith(b"\x89PNG")
