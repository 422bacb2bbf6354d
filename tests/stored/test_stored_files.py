"""Files of every format version so far, which each release must open. Never edit them."""

from pathlib import Path

import pytest
from neuron_shapes import assert_same_shape

from nlsys.formats import measure_json, nps
from nlsys.neuron.measure import morphology_of
from nlsys.neuron.provenance import Provenance
from nlsys.neuron.string import Module
from nlsys.neuron.turtle import interpret
from nlsys.support.text import read_text

PARAMS = {"forks": 0.1, "spiny": True, "mode": "fast", "pia": (0, 1, 0)}
PROVENANCE = Provenance(
    "example", "0123456789abcdef" * 4, 2**64 - 1, 3, 12, 6, 0.5, PARAMS, version="0.1.0"
)


def stored(reader, name):
    return reader.loads(read_text(Path(__file__).with_name(name), reader.MAX_BYTES), name)


def test_a_string_of_version_1():
    string, provenance = stored(nps, "version1.nps")
    modules = list(string)
    assert provenance == PROVENANCE
    assert [modules[position].symbol for position in string.growing] == ["g", "g"]
    assert modules[-1] == Module("Ω'", (1e-7, True, "fast", (1, -2, 3)))
    assert string.counts()["u'"] == 7


def test_a_measure_of_version_1():
    measure, provenance = stored(measure_json, "version1.json")
    assert provenance == PROVENANCE
    assert (measure.mass, measure.active, measure.total_length) == (4, 3, pytest.approx(13))
    assert [soma.shape for soma in measure.somata] == ["contours", "ellipsoid", "cone", "sphere"]
    assert_same_shape(morphology_of(measure), interpret(stored(nps, "version1.nps")[0]))
