import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from neuron_shapes import FORK, assert_same_shape, shape, strings
from numpy.testing import assert_allclose

from nlsys.neuron.measure import Atom, PathMeasure, measure_of, morphology_of, path_distance
from nlsys.neuron.turtle import interpret
from nlsys.support.errors import SettingError

A, B, C, D, E = (0, 0, 0), (1, 0, 0), (1, 1, 0), (1, -1, 0), (2, 0, 0)
TRUNK, LEFT, RIGHT = Atom([A, B], active=False), Atom([B, C]), Atom([B, D])


def measure(text):
    return measure_of(shape(text))


def test_a_fork_has_three_atoms():
    fork = measure(FORK + " g")
    assert (fork.mass, len(fork), fork.active, fork.inactive) == (3, 3, 2, 1)
    assert fork.total_length == pytest.approx(13)
    assert fork.integrate(lambda atom: atom.active * atom.length**2) == pytest.approx(52)
    assert [(atom.active, atom.living, atom.kind) for atom in fork] == [
        (False, False, 3),
        (True, False, 3),
        (True, True, 3),
    ]
    assert fork[2].path.tolist() == [[5, 0, 0], [11, 0, 0]]
    assert fork[2].radii.tolist() == [0.8, 0.4]
    assert [atom.soma for atom in fork] == [fork.somata[0], None, None]
    vertices, edges = fork.graph()
    assert_allclose(vertices, [(2, 0, 0), (5, 0, 0), (5, 4, 0), (11, 0, 0)], atol=1e-14)
    assert edges.tolist() == [[0, 1], [1, 2], [1, 3]]


def test_the_empty_measure():
    empty = measure("")
    assert (empty.mass, empty.total_length, empty.is_tree()) == (0, 0, True)
    assert [part.shape for part in empty.graph()] == [(0, 3), (0, 2)]
    assert len(empty.to_string()) == 0


@pytest.mark.parametrize(
    ("atoms", "expected"),
    [
        ([RIGHT, TRUNK, LEFT], True),
        ([LEFT, RIGHT], True),
        ([TRUNK, LEFT], False),
        ([TRUNK], False),
        ([Atom([A, B]), LEFT, RIGHT], False),
        ([TRUNK, LEFT, RIGHT, Atom([B, E])], False),
        ([Atom([A, B]), Atom([C, D])], False),
        ([LEFT, LEFT], False),
        ([TRUNK, LEFT, Atom([B, E, C])], False),
        ([Atom([A, B, A])], False),
        ([Atom([A, B, A], tags=(0, 1))], True),
    ],
    ids=[
        "any order", "two stems", "one child", "inactive tip", "active fork", "trifurcation",
        "detached", "twice", "rejoined", "loop", "tagged loop",
    ],
)  # fmt: skip
def test_which_atoms_make_a_tree(atoms, expected):
    assert PathMeasure(atoms).is_tree() is expected


@pytest.mark.parametrize(
    ("text", "binary", "any_degree"),
    [
        ("G(1) [ t(1) u'(1) ] t(-1) u'(1) t(-1) u'(1)", True, True),
        ("[ t(1) u'(1) u'(1) ] t(2) u'(1) u'(1)", False, False),
        ("[ G(1) u'(1) ] t(5) G(1) u'(1)", False, False),
        ("u'(1) [ u'(1) ] u'(1)", True, True),
        ("u'(1) [ u'(1) ] [ u'(1) ] u'(1)", False, True),
    ],
    ids=["stems on a soma", "stems apart", "two cells", "all at one point", "trifurcation"],
)
def test_which_neurons_are_trees(text, binary, any_degree):
    assert (measure(text).is_tree(), measure(text).is_tree(binary=False)) == (binary, any_degree)


def test_a_users_atoms_become_a_neuron():
    twig = Atom([B, C], radii=[9, 0.25], kind="axon", living=True)
    found = interpret(PathMeasure([twig, RIGHT, TRUNK]).to_string())
    assert_allclose(found.points, [A, B, C, D], atol=1e-15)
    assert found.parents.tolist() == [-1, 0, 1, 1]
    assert found.radii.tolist() == [1, 1, 0.25, 1]
    assert found.types.tolist() == [0, 0, 2, 0]
    assert found.living.tolist() == [False, False, True, False]


def test_a_child_of_one_point_still_gets_a_sample():
    stub = Atom([B], tags=(0, 1))
    assert morphology_of(PathMeasure([TRUNK, LEFT, stub])).parents.tolist() == [-1, 0, 1, 1]


def test_chosen_atoms_keep_their_soma_and_spines():
    cell = measure("G(2) [ J''(axon) t(2) u'(1) t(1) u'(1) ] J''(basal) u'(1) t(-1) u'(1) s")
    basal = PathMeasure(atom for atom in cell if atom.kind == 3)
    expected = shape("G(2) J''(basal) u'(1) t(-1) u'(1) s")
    assert_same_shape(interpret(basal.to_string()), expected)


@pytest.mark.parametrize(
    ("atoms", "message"),
    [
        ([TRUNK, LEFT, Atom([E, C])], "atoms 1 and 2 end at the same vertex"),
        ([TRUNK, Atom([C, D]), Atom([D, C])], "atom 1 lies on or beyond a loop"),
    ],
)
def test_only_a_forest_has_a_string(atoms, message):
    with pytest.raises(SettingError, match=message):
        PathMeasure(atoms).to_string()


@pytest.mark.parametrize(
    "wrong",
    [
        {"path": []}, {"path": [(0, 0)]}, {"path": [A, (0, 0)]}, {"path": "AB"},
        {"path": [(math.nan, 0, 0)]}, {"path": [(10**400, 0, 0)]}, {"radii": -1},
        {"radii": [1, 2, 3]}, {"radii": math.nan}, {"kind": "dendrite"}, {"kind": 2.5},
        {"kind": 2**31}, {"active": "no"}, {"living": None}, {"spines": 3}, {"soma": 8},
        {"tags": (0,)}, {"tags": (0, -1)},
    ],
    ids=lambda wrong: str(wrong)[:30],
)  # fmt: skip
def test_a_wrong_argument_of_an_atom_is_named(wrong):
    with pytest.raises(SettingError, match=next(iter(wrong))):
        Atom(**{"path": [A, B]} | wrong)


@pytest.mark.parametrize(
    "wrong", [{"atoms": LEFT}, {"atoms": [[A, B]]}, {"somata": [8]}, {"lone_samples": [LEFT]}]
)
def test_a_wrong_argument_of_a_measure_is_refused(wrong):
    with pytest.raises(SettingError, match="must be"):
        PathMeasure(**wrong)


def test_an_atom_cannot_be_changed():
    points = np.array([A, B], float)
    atom = Atom(points)
    points[1] = 9
    assert atom.length == 1
    with pytest.raises(ValueError, match="read-only"):
        measure(FORK)[0].path[0] = 9


def test_a_measure_survives_pickling():
    again = pickle.loads(pickle.dumps(measure(FORK)))
    assert_same_shape(morphology_of(again), shape(FORK), tolerance=0)


@settings(deadline=None, max_examples=300)
@given(strings())
def test_string_to_measure_to_string_keeps_the_geometry(string):
    morphology = interpret(string)
    found = measure_of(morphology)
    assert_same_shape(morphology_of(found), morphology, tolerance=0)
    assert_same_shape(interpret(found.to_string()), morphology)
    edges = morphology.points - morphology.points[morphology.parents]
    cable = np.linalg.norm(edges[morphology.parents >= 0], axis=1).sum()
    assert found.total_length == pytest.approx(cable)
    starts, ends = found.graph().edges.T
    assert [atom.active for atom in found] == [end not in starts for end in ends]


def test_depth_is_no_limit():
    depth = 100_000
    comb = shape("u'(1) " + "t(1) u'(1) [ u'(1) ] [ " * depth + "u'(1) " + "] " * depth)
    found = measure_of(comb)
    assert (found.mass, found.active, found.is_tree()) == (2 * depth + 1, depth + 1, True)
    assert np.array_equal(interpret(found.to_string()).parents, comb.parents)


@pytest.mark.parametrize(
    ("a", "b", "expected"),
    [
        ([A, E], [A, B, B, E], 0),
        ([A, B], [A, E], 2),
        ([A], [(3, 4, 0)], 5),
        ([A, E], [E, A], 2),
        ([A, (4, 3, 0), (8, 0, 0)], [A, (4, -3, 0), (8, 0, 0)], 6),
        (LEFT, RIGHT, 2),
    ],
)
def test_hand_worked_distances(a, b, expected):
    assert path_distance(a, b) == pytest.approx(expected)


paths = st.lists(st.tuples(*[st.integers(-5, 5)] * 3), min_size=1, max_size=5)


def _walker(path, time):
    here = np.array(path[0], float)
    for point in path[1:]:
        step = math.dist(here, point)
        if time < step:
            return here + (point - here) * time / step
        here, time = np.array(point, float), time - step
    return here


@settings(deadline=None, max_examples=50)
@given(paths, paths, paths)
def test_the_distance_is_a_metric_that_dense_sampling_approaches(a, b, c):
    distance = path_distance(a, b)
    assert distance == path_distance(b, a)
    assert distance <= path_distance(a, c) + path_distance(c, b) + 1e-9
    lengths = Atom(a).length, Atom(b).length
    times, spacing = np.linspace(0, max(lengths), 300, retstep=True)
    apart = max(math.dist(_walker(a, time), _walker(b, time)) for time in times)
    assert -1e-9 <= distance - apart - abs(lengths[0] - lengths[1]) <= spacing + 1e-9
