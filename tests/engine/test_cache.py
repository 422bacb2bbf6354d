"""Compiled code must be renewed when any file that went into it changes."""

import ast
from pathlib import Path

import pytest

import nlsys
from nlsys.support import jit

PACKAGE = Path(nlsys.__file__).parent


@pytest.mark.parametrize("path", sorted(PACKAGE.glob("engine/*.py")), ids=lambda path: path.name)
def test_the_cache_watches_every_import(path):
    watched = set(jit._sources(path))
    for node in ast.parse(path.read_text(encoding="utf-8")).body:
        if isinstance(node, ast.ImportFrom) and node.module.startswith("nlsys."):
            module = PACKAGE.parent.joinpath(*node.module.split("."))
            files = [module / each.name for each in node.names] if module.is_dir() else [module]
            assert {file.with_suffix(".py") for file in files} <= watched
