"""Neurons and folders as bytes, to show that two are the same."""

from pathlib import Path

from nlsys.neuron.string import arrays_of


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def _whole(neuron):
    forms, *arrays = *arrays_of(neuron.string), neuron.string.growing
    return neuron.name, neuron.provenance, forms, *(array.tobytes() for array in arrays)


def same(cells, others):
    return list(map(_whole, cells)) == list(map(_whole, others))
