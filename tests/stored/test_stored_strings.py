"""Strings of format version 2, whose geometry is not that of N++'s own symbols."""

from pathlib import Path

import pytest

import nlsys

HERE = Path(__file__).parent


def test_a_classic_string():
    cell = nlsys.read(HERE / "version2_classic.nps")
    assert str(cell.string).startswith("+(90)F(1.45,") and len(cell.string.growing) == 11
    assert cell.stats()["total_length"] == pytest.approx(2 * 1.45 + 4)


def test_a_string_with_its_image():
    cell = nlsys.read(HERE / "version2_drawn.nps")
    assert cell.string.counts()["u'"] == 4 and cell.provenance.grammar == "pruning"
    assert (len(cell.morphology), cell.stats()["total_length"]) == (8, pytest.approx(80))
