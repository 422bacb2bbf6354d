import pytest
from neuron_shapes import FORK, shape

from nlsys.neuron.sections import sections_of


@pytest.mark.parametrize(
    ("text", "samples", "parents", "children"),
    [
        ("G(1)", [], [], []),
        (FORK, [[0, 1], [2], [3]], [-1, 0, 0], [2, 0, 0]),
        ("u'(1)", [], [], []),
        ("G(1) u'(1)", [[0]], [-1], [0]),
        ("u'(1) [ u'(1) ] [ u'(1) ] u'(1)", [[0], [1], [2], [3]], [-1, 0, 0, 0], [3, 0, 0, 0]),
        ("u'(1) J' [ λ ] [ u'(1) J''(axon) u'(1) ]", [[0, 1, 2]], [-1], [0]),
        ("[ u'(1) u'(1) ] [ u'(1) ] u'(1) u'(1)", [[0, 1], [3, 4]], [-1, -1], [0, 0]),
    ],
    ids=["no cable", "fork", "lone", "stub", "trifurcation", "dead daughter", "two stems"],
)
def test_sections(text, samples, parents, children):
    sections = sections_of(shape(text))
    spans = zip(sections.bounds[:-1], sections.bounds[1:], strict=True)
    assert [sections.samples[start:stop].tolist() for start, stop in spans] == samples
    assert sections.parents.tolist() == parents
    assert sections.children.tolist() == children
    assert sections.firsts.tolist() == [run[0] for run in samples]
    assert sections.lasts.tolist() == [run[-1] for run in samples]
