"""Fixtures that tests in several folders share."""

import gc
import os
import shutil
from pathlib import Path
from typing import NamedTuple

import pytest

from nlsys.cli.app import run

# Numba makes a great many lasting objects, which the collector would search again and again.
gc.set_threshold(100_000)


@pytest.fixture(scope="session")
def corpus():
    """The folder of public data that is kept outside the repository. Real cells are in `cells`."""
    named = os.environ.get("NLSYS_CORPUS")
    if not named:
        pytest.skip("needs real cells: set NLSYS_CORPUS to the folder that holds cells/")
    folder = Path(named)
    if not folder.is_dir():
        pytest.fail(f"NLSYS_CORPUS names {folder}, which is not a folder")
    return folder


@pytest.fixture(scope="module")
def browser():
    """Headless Chromium under Playwright, with WebGL in software."""
    program = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "chrome"))), None
    )
    if not program:
        stop = pytest.fail if os.environ.get("NLSYS_NEEDS_BROWSER") else pytest.skip
        stop("needs Chromium on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=program, args=["--enable-unsafe-swiftshader"]
        )


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def nlsys_command(tmp_path, monkeypatch, capsys):
    """Runs a command line in an empty folder, and insists on its exit status."""
    monkeypatch.chdir(tmp_path)

    def command(line, *more, status=0):
        outcome = Outcome(run([*line.split(), *more]), *capsys.readouterr())
        assert outcome.status == status, outcome.err
        return outcome

    return command
