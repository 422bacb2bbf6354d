"""The turtle and its rotations, against hand-worked values and SciPy."""

import math

import numba
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from neuron_shapes import FORK, shape
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from nlsys.neuron import rotation
from nlsys.support.errors import GrowthError

RIGHT = math.pi / 2
turns = st.tuples(*[st.floats(-7, 7)] * 3)


def test_a_fork_has_the_samples_drawn_in_its_sketch():
    fork = shape(FORK)
    assert_allclose(fork.points, [(2, 0, 0), (5, 0, 0), (5, 4, 0), (11, 0, 0)], atol=1e-14)
    assert fork.parents.tolist() == [-1, 0, 1, 1]
    assert fork.radii.tolist() == [1, 0.8, 0.5, 0.4]
    assert fork.types.tolist() == [3] * 4
    assert fork.soma_indices.tolist() == [0] * 4


@pytest.mark.parametrize(
    ("turn", "heading"),
    [
        (f"r({RIGHT})", (0, 1, 0)),
        (f"r(0,{RIGHT})", (0, 0, -1)),
        (f"r(0,0,{RIGHT})", (1, 0, 0)),
        (f"r(0,0,{RIGHT}) r({RIGHT})", (0, 0, 1)),
    ],
)
def test_turns_are_right_handed(turn, heading):
    assert_allclose(shape(f"{turn} t(1) u'(1)").points[0], heading, atol=1e-15)


@settings(deadline=None)
@given(st.lists(turns, min_size=1, max_size=8))
def test_a_walk_agrees_with_scipy(walk):
    found = shape(" ".join(f"r({y},{p},{r}) t(2) u'(1)" for y, p, r in walk) + " G(1)")
    frame, points = Rotation.identity(), [np.zeros(3)]
    for turn in walk:
        frame = frame * Rotation.from_euler("ZYX", turn)
        points.append(points[-1] + frame.apply([2, 0, 0]))
    assert_allclose(found.points, points[1:], atol=1e-12)
    assert_allclose(found.soma.axes, frame.as_matrix().T, atol=1e-12)


@numba.njit
def _angles_of(yaw, pitch, roll):
    return rotation.angles(rotation.turned(rotation.IDENTITY, yaw, pitch, roll))


@settings(deadline=None)
@given(turns)
@example((0.3, RIGHT, 1.0))
@example((2.0, -RIGHT, -3.0))
def test_the_angles_of_a_turn_make_the_same_turn(turn):
    again = Rotation.from_euler("ZYX", _angles_of(*turn))
    assert_allclose(again.as_matrix(), Rotation.from_euler("ZYX", turn).as_matrix(), atol=1e-12)


def test_a_bracket_restores_kind_soma_and_previous_sample():
    found = shape("[ G(1) J''(axon) t(1) u'(1) ] t(5) u'(1)")
    assert found.points[:, 0].tolist() == [1, 5]
    assert found.parents.tolist() == [-1, -1]
    assert found.types.tolist() == [2, 0]
    assert found.soma_indices.tolist() == [0, -1]


def test_a_cone_marks_the_sample_before_it_on_its_own_branch():
    assert shape("g u'(1) [ t(1) u'(1) ] g t(1) u'(1) X").living.tolist() == [True, False, False]


def test_spines_take_defaults_and_need_a_sample():
    spines = shape(f"s u'(1) s t(1) u'(1) s(2,0.5,0.2,{RIGHT})").spines
    assert spines.samples.tolist() == [0, 1]
    assert_allclose(spines.directions, [(0, 1, 0), (0, 0, 1)], atol=1e-15)
    assert spines.lengths.tolist() == [1.5, 2]
    assert spines.head_radii.tolist() == [0.3, 0.5]
    assert spines.neck_radii.tolist() == [0.1, 0.2]


@pytest.mark.parametrize(
    ("body", "name", "radius"),
    [
        ("G(3)", "sphere", 3),
        ("G(3,4)", "cone", math.sqrt(6)),  # The base has area 9π, and the side 15π.
        ("G(2,2,2)", "ellipsoid", 2),
        ("G(2,1,1)", "ellipsoid", math.sqrt(0.5 + 2 * math.pi / math.sqrt(27))),
        ("G(2,2,0)", "ellipsoid", math.sqrt(2)),
        ("G(0,0,0)", "ellipsoid", 0),
        ("G(vec(2,0,0),vec(0,2,0),vec(-2,0,0),vec(0,-2,0))", "contours", 2),
    ],
)
def test_soma_shapes(body, name, radius):
    soma = shape(f"t(7) {body}").soma
    assert (soma.shape, soma.center.tolist()) == (name, [7, 0, 0])
    assert soma.radius == pytest.approx(radius)


def test_contours_join_unless_a_bracket_parts_them():
    ring = "G(vec(0,1,0),vec(0,-1,1),vec(0,0,-1))"
    found = shape(f"[ {ring} t(2) {ring} u'(1) ] [ {ring} u'(1) ] u'(1)")
    assert [len(soma.contours) for soma in found.somata] == [2, 1]
    assert found.soma.center.tolist() == [1, 0, 0]
    assert found.soma_indices.tolist() == [0, 1, -1]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "text",
    [
        "t(1e308) t(1e308) u'(1)",
        "u'(1e31)",
        "G(1e31)",
        "u'(1) s(1e31)",
        "G(vec(1e200,0,0),vec(-1e200,0,0),vec(0,1,0))",
        "r(1) G(vec(1.7e308,1.7e308,0),vec(1e308,0,0),vec(0,1,0))",
    ],
)
def test_a_size_that_would_overflow_later_is_refused(text):
    with pytest.raises(GrowthError, match="past the limit"):
        shape(text)
