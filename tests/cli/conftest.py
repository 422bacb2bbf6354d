from typing import NamedTuple

import pytest

from nlsys.cli.app import run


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
