"""The classic notation, against L-Py's results and against figures that can be worked by hand."""

import hashlib
import json
import re

import numpy as np
import pytest

import nlsys


def classic(text):
    return nlsys.parse(f"notation classic\n{text}")


def rounded(string):
    return re.sub(r"\d[\d.e]*", lambda number: f"{float(number[0]):.5g}", str(string))


def ends(cell):
    return cell.morphology.points[cell.morphology.parents >= 0]


@pytest.mark.filterwarnings("ignore::nlsys.NlsysWarning")
def test_every_published_case_gives_lpys_strings_and_geometry(corpus):
    cases = json.loads((corpus / "classics" / "classics.json").read_text("utf-8"))["cases"]
    assert len(cases) > 30
    for case in cases:
        lines = [f"{key} {case[key]}" for key in ("axiom", "steps", "angle", "ignore") if case[key]]
        model, wanted = classic("\n".join(lines + case["productions"])), case["expected"]
        cell, name = model.grow(seed=0), case["name"]
        symbols = "".join(module.symbol for module in cell.string)
        assert hashlib.sha256(symbols.encode()).hexdigest() == wanted["sha256_symbols_only"], name
        assert cell.string.counts() == wanted["counts"], name
        assert rounded(cell.string) == wanted.get("string", rounded(cell.string)), name
        for steps, text in enumerate(wanted.get("strings_by_step", []), 1):
            assert rounded(model.grow(seed=0, steps=steps).string) == text, name
        if geometry := wanted.get("geometry"):
            points = ends(cell)
            assert len(points) == geometry["n_segments"], name
            found = points[-1], points.min(axis=0), points.max(axis=0), points.mean(axis=0)
            keys = "last_point", "bbox_min", "bbox_max", "centroid"
            np.testing.assert_allclose(
                found, [geometry[key] for key in keys], 0, 1e-4, err_msg=name
            )
            assert len(np.unique(points.round(3) + 0.0, axis=0)) == geometry["distinct_points"], (
                name
            )
