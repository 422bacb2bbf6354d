"""Fixtures that tests in several folders share."""

import os
from pathlib import Path

import pytest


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
