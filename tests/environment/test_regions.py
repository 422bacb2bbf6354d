"""Walls against closed forms and trimesh, and fields against their formulas."""

import numpy as np
import pytest
import trimesh
from judging import assert_mean
from scipy.interpolate import RegularGridInterpolator

import nlsys


def asked(declarations, questions, count=300, spread=12):
    """Returns random points, and the answers there to each question about `p`."""
    text = f"""{declarations}
terminal X
def any() = uniform(-{spread}, {spread})
axiom A{{{count}}}
A
    let p = vec(any(), any(), any())
    => X(p, {questions})
"""
    modules = nlsys.parse(text).grow(seed=1).string
    return [np.array(column) for column in zip(*(each.args for each in modules), strict=True)]


WALL = "wall_distance(r, p), wall_normal(r, p), inside(r, p)"


def box_distance(points, low, high):
    beyond = np.maximum(low - points, points - high)
    return -np.linalg.norm(np.maximum(beyond, 0), axis=1) - np.minimum(beyond.max(axis=1), 0)


def cylinder_distance(p):
    axis = np.array([1, 2, 2]) / 3
    along = (p - [1, 0, 0]) @ axis
    aside = np.linalg.norm(np.cross(p - [1, 0, 0], axis), axis=1)
    return box_distance(np.column_stack([aside, along]), [-6, -5], [6, 5])


SHAPES = {
    "sphere(7, vec(1, 2, 3))": lambda p: 7 - np.linalg.norm(p - [1, 2, 3], axis=1),
    "box(vec(-9, -4, -8), vec(5, 9, 7))": lambda p: box_distance(p, [-9, -4, -8], [5, 9, 7]),
    "box(vec(-9, -4, 2), vec(5, 9, 2))": lambda p: box_distance(p[:, :2], [-9, -4], [5, 9]),
    "layer(-2, 6)": lambda p: 4 - abs(p[:, 1] - 2),
    "cylinder(6, 10, vec(1, 0, 0), axis=vec(1, 2, 2))": cylinder_distance,
    "sphere(10) and not sphere(6)": lambda p: 2 - abs(np.linalg.norm(p, axis=1) - 8),
    "layer(-9, -3) or layer(3, 9)": lambda p: 3 - abs(abs(p[:, 1]) - 6),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_a_wall_has_its_distance_and_normal(shape):
    points, distances, normals, inside = asked(f"region r = {shape}", WALL)
    exact = SHAPES[shape]
    assert distances == pytest.approx(exact(points), abs=1e-12)
    assert (inside == (exact(points) >= 0)).all() and 10 < inside.sum() < 290
    falls = [(exact(points - step) - exact(points + step)) / 2e-6 for step in 1e-6 * np.eye(3)]
    assert normals == pytest.approx(np.transpose(falls), abs=1e-6)


@pytest.mark.parametrize("suffix", ["stl", "obj", "ply", "off", "glb"])
def test_a_mesh_with_a_hole_agrees_with_trimesh(tmp_path, monkeypatch, suffix):
    monkeypatch.chdir(tmp_path)
    torus = trimesh.creation.torus(4, 1.5, 13, 9)
    torus.faces[::3] = torus.faces[::3, ::-1]
    torus.export(f"ring.{suffix}")
    points, distances, normals, _ = asked(
        f'region r = mesh("ring.{suffix}", scale=2, shift=vec(1, 0, 0))', WALL, count=150
    )
    ring = trimesh.creation.torus(4, 1.5, 13, 9).apply_scale(2).apply_translation([1, 0, 0])
    closest, exact, _ = trimesh.proximity.closest_point_naive(ring, points)
    # The solid angle of a closed surface is a full sphere from within, and nothing from without.
    a, b, c = np.moveaxis(ring.triangles - points[:, None, None], 2, 0)
    a, b, c = (each / np.linalg.norm(each, axis=2, keepdims=True) for each in (a, b, c))
    below = 1 + np.vecdot(a, b) + np.vecdot(b, c) + np.vecdot(c, a)
    signs = np.where(np.arctan2(np.vecdot(a, np.cross(b, c)), below).sum(axis=1) > np.pi, 1, -1)
    assert distances == pytest.approx(signs * exact, abs=1e-5) and (signs > 0).sum() > 5
    assert points + distances[:, None] * normals == pytest.approx(closest, abs=1e-3)


def test_points_on_a_meshs_faces_edges_and_axes_are_judged_rightly(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    trimesh.creation.box([4, 4, 4]).export("cube.stl")
    questions = "wall_distance(r, q(p)), wall_normal(r, q(p))"
    rounding = "def q(p) = vec(round(p.x), round(p.y), round(p.z))"
    points, distances, normals = asked(
        f'region r = mesh("cube.stl")\n{rounding}', questions, 600, 3
    )
    assert distances == pytest.approx(box_distance(points.round(), -2, 2), abs=1e-12)
    on_face = (abs(points.round()) == 2).sum(axis=1) == 1
    on_face &= distances == 0
    assert on_face.any() and (normals[on_face] == np.trunc(points.round() / 2)[on_face]).all()


def test_a_formula_and_a_source_have_their_value_and_gradient():
    fields = """
def height() = position.y
field ramp = height()^2 + sin(position.x)
field cue = source(vec(1, 2, 3), strength=5, decay=20, radius=2) + 3 * ramp()"""
    points, values, gradients = asked(fields, "cue(p), gradient(cue, p)")
    offsets = points - [1, 2, 3]
    far = np.maximum(np.linalg.norm(offsets, axis=1), 2)
    level, (x, y, _) = 10 / far * np.exp((2 - far) / 20), points.T
    assert values == pytest.approx(level + 3 * (y**2 + np.sin(x)))
    exact = offsets * (-level * (1 / far + 1 / 20) / far * (far > 2))[:, None]
    assert gradients == pytest.approx(exact + np.transpose([3 * np.cos(x), 6 * y, 0 * x]), abs=1e-5)


def test_a_grid_is_trilinear_whether_from_an_array_or_a_table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    values = np.random.default_rng(1).random((5, 4, 3))
    axes = [-8 + 4 * np.arange(5), -9 + 6 * np.arange(4), -10 + 10 * np.arange(3)]
    np.save("c.npy", values)
    rows = np.column_stack(
        [*(a.ravel() for a in np.meshgrid(*axes, indexing="ij")), values.ravel()]
    )
    np.savetxt("c.csv", rows[::-1], delimiter=",", header="x,y,z,level", comments="")
    fields = """
field a = grid("c.npy", origin=vec(-8, -9, -10), spacing=vec(4, 6, 10))
field b = grid("c.csv", column="level", outside=-1)"""
    points, held, cut = asked(fields, "a(p), b(p)")
    exact = RegularGridInterpolator(axes, values, bounds_error=False, fill_value=-1)
    assert held == pytest.approx(exact(np.clip(points, [-8, -9, -10], [8, 9, 10])))
    assert cut == pytest.approx(exact(points)) and 20 < (cut < 0).sum() < 280


RESOURCE = """
param diffusion = 2
param renewal = 0
field c = resource(vec(-41, -41, 0), vec(41, 41, 0), spacing=2, level=1, diffusion=diffusion,
    renewal=renewal)
terminal X
steps 12
axiom consume(c, -100) A
A -> Row(-40) | step == 10
Row(x) => Spot(x, -40) Row(x + 2) | x <= 40
       =>
Spot(x, y) => X(x, c(vec(x, y, 0)) - 1) Spot(x, y + 2) | y <= 40
           =>
"""


@pytest.mark.parametrize("renewal", [0, 0.1])
def test_a_release_keeps_its_mass_and_spreads_as_diffusion_does(renewal):
    cell = nlsys.parse(RESOURCE).grow(seed=1, params={"renewal": renewal})
    x, excess = np.transpose([module.args for module in cell.string])
    assert 4 * excess.sum() == pytest.approx(100 * np.exp(-10 * renewal))
    assert np.average(x**2, weights=excess) == pytest.approx(2 * 2 * 10, rel=1e-5)


def test_what_cells_consume_is_gone_for_all_after_the_step_and_never_below_zero():
    model = nlsys.parse("""
        field c = resource(vec(0, 0, 0), vec(2, 2, 2), spacing=2)
        terminal X
        steps 3
        axiom A
        A -> consume(c, 3) X(c()) A
    """)
    from nlsys import Tissue

    cells = Tissue({model: 2}, positions=[[1, 1, 1], [0.5, 1, 1]]).grow(seed=1)
    assert all("X(1) X(0.25) X(0) A" in str(cell.string) for cell in cells)


@pytest.mark.parametrize(
    ("declaration", "rate", "total"),
    [
        ("region r = layer(20, 50, vec(1, 0, 0))", "0.1 if inside(r) else 0", 3),
        ("region r = sphere(10, vec(50, 0, 0))", "max(wall_distance(r), 0) / 25", 4),
        ("curve k = linear([10, 30, 30, 60], [0, 0.2, 0.1, 0])", "k(path_distance)", 3.5),
        ('field f = grid("f.npy", spacing=25)', "f()", 5),
        ("distribution d = histogram([10, 70], [20, 90], [1, 3])", "4 * density(d, position.x)", 4),
    ],
)
def test_an_events_rate_follows_the_surroundings_along_one_edge(
    tmp_path, monkeypatch, declaration, rate, total
):
    monkeypatch.chdir(tmp_path)
    np.save("f.npy", [0, 0, 0.2, 0, 0])
    text = f"{declaration}\ntime 1\naxiom u'(1) t(100) u'(1)\nevent cable rate {rate} -> s"
    cells = nlsys.parse(text).population(500, seed=1)
    assert_mean([cell.string.counts().get("s", 0) for cell in cells], total)


@pytest.mark.parametrize("outside", ["", ", outside=0"])
def test_a_gradient_holds_on_the_faces_of_a_grid(tmp_path, monkeypatch, outside):
    monkeypatch.chdir(tmp_path)
    np.save("g.npy", np.tensordot([1, 10, 100], np.indices((3, 3, 3)), 1))
    text = f'field f = grid("g.npy", spacing=1{outside})\n'
    text += "terminal X\naxiom X(gradient(f, vec(2, 1, 0)))"
    (module,) = nlsys.parse(text).grow(seed=1).string
    assert module.args[0] == pytest.approx((1, 10, 100))


@pytest.mark.parametrize(("shift", "is_inside"), [(0, False), (3, None), (9, True)])
def test_shells_may_be_nested_or_apart_but_not_cross(tmp_path, monkeypatch, shift, is_inside):
    monkeypatch.chdir(tmp_path)
    inner = trimesh.creation.box([2, 2, 2]).apply_translation([shift, 0, 0])
    (trimesh.creation.box([6, 6, 6]) + inner).export("two.stl")
    text = 'terminal X\nregion two = mesh("two.stl")\naxiom X(inside(two))'
    if is_inside is None:
        with pytest.raises(nlsys.GrammarError, match="shells that cross"):
            nlsys.parse(text)
    else:
        assert next(iter(nlsys.parse(text).grow(seed=1).string)).args == (is_inside,)


def test_a_cell_is_a_region_only_when_watertight(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cell = nlsys.parse("axiom G(5) J''(basal) u'(2) t(20) u'(2)").grow(seed=1)
    text = 'terminal X\nregion cell = mesh("cell.stl")\naxiom X(inside(cell, vec(2, 0.1, 0.1)))'
    cell.save("cell.stl")
    with pytest.raises(nlsys.GrammarError, match="--watertight"):
        nlsys.parse(text)
    nlsys.draw(cell, "cell.stl", watertight=True)
    assert str(nlsys.parse(text).grow(seed=1).string) == "X(true)"
