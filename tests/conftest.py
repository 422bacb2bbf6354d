"""Fixtures that tests in several folders share."""

import os
from pathlib import Path
from typing import NamedTuple

import pytest

from nlsys.cli.app import run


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
