"""The index against brute force, while cable is laid, taken back, cut, moved and widened."""

import numpy as np
import pytest
from brute import Cable, edge_gaps, to_edges
from hypothesis import example, given, settings
from hypothesis import strategies as st

import nlsys
from nlsys import Tissue

# Every third step only asks, so that `is_free` sees the same cable as the other questions.
GRAMMAR = """
param stride = 2
param within = 3
param skip = 4
param whose = all in {all, own, others}
param only = 0
param retracts = 0
param sprouts = 0
param sways = 0
param swells = 0
param room = 10

region box = box(vec(-room, -room, -room), vec(room, room, room))
place in box
message seen(from: vector, at: vector, distance, direction: vector, density, free: boolean)

def noise(sd) = vec(normal(0, sd), normal(0, sd), normal(0, sd))
def is_idle() = step % 3 == 2

axiom G(0.5) [ J''(axon) Stem ] [ J''(basal) Stem ]{2}
Stem => r(toward=noise(1)) t(0.5) u'(0.2) g
g
    let at = position + noise(within / 2)
    let kind = basal if only == 1 else axon
    -(0.2)-> [ ?E(seen, position, at, cable_distance(within, at, whose, skip=skip),
            cable_direction(within, at, whose, skip=skip),
            cable_density(within, at, whose, kind, skip), is_free(at, 0.3, whose, skip=skip)) ] g
    -> g | is_idle()
    -(retracts)-> retract(exponential(stride)) g
    -(0.15)-> J' [ r(0.5) Lay g ] [ r(-0.5) Lay g ] | tips < 25
    -(0.05)-> Hinge Lay g | sways > 0
    -> r(normal(0, 0.6), normal(0, 0.6)) Lay g
?E(seen, _, _, _, _, _, _) ->
Lay => t(stride * choice(0, 0.2, 1, 1, 1, 6)) u'(uniform(0, 0.4))
Hinge -(sways)-> r(0.2) Hinge | not is_idle()
      -> Hinge
u'(radius) -(swells)-> u'(radius + 0.1) | swells > 0 and not is_idle()
           -(1 - swells)-> u'(radius) | swells > 0 and not is_idle()
event cable rate sprouts / stride each step -> J' [ r(1) Lay g ]
"""


@pytest.fixture(scope="module")
def model():
    return nlsys.parse(GRAMMAR)


class Recorder:
    def __init__(self):
        self.batches = []

    def seen(self, messages):
        self.batches.append(messages)


def check(messages, at, cable, params):
    """Returns whether anything was found."""
    cell, point, start = messages.cell[at], messages["at"][at], messages["from"][at]
    within, paths, own = params["within"], cable.paths(cell, start), cable.cell == cell
    if np.isclose(paths, params["skip"], rtol=1e-9, atol=0).any() and params["skip"]:
        return False
    counted = {"all": True, "own": own, "others": ~own}[params["whose"]] & (paths >= params["skip"])
    a, b, radii = cable.a[counted], cable.b[counted], cable.radii[counted]
    distances, ways, shares = to_edges(point, a, b)
    gaps = distances - radii[:, 0] - shares * (radii[:, 1] - radii[:, 0])
    nearest = gaps.min(initial=within)
    assert messages["distance"][at] == pytest.approx(nearest, abs=1e-9)
    tied = (ways / distances[:, None])[gaps < nearest + 1e-9] if nearest < within else [[0, 0, 0]]
    assert np.linalg.norm(tied - messages["direction"][at], axis=1).min() < 1e-7

    # Points evenly along each edge count its length in the ball, to within one of them at each end.
    close = (cable.kind[counted] == 2 + params["only"]) & (distances < within)
    shares = (np.arange(2000)[:, None, None] + 0.5) / 2000
    inside = np.linalg.norm(a[close] + shares * (b - a)[close] - point, axis=2) < within
    lengths = np.linalg.norm((b - a)[close], axis=1)
    found = messages["density"][at] * 4 / 3 * np.pi * within**3
    assert found == pytest.approx(inside.mean(axis=0) @ lengths, abs=lengths.sum() / 2000 + 1e-9)

    if messages.step % 3 == 0 and not params["sprouts"]:
        ends = own & (np.linalg.norm(cable.b - start, axis=1) < 1e-9)
        clear = (edge_gaps(start, point, a, b) - radii.max(axis=1)).min(initial=np.inf)
        assert messages["free"][at] in (clear > np.maximum(0.3, cable.radii[ends, 1]))
    return nearest < within


def compare(model, seed, cells, steps, params, most=60):
    recorder = Recorder()
    stages = Tissue({model: cells}).snapshots(
        every_steps=1, seed=seed, steps=steps, params=params, environment=recorder
    )
    cables = [[cell.morphology for cell in stage] for _, stage in stages]
    asked = [(batch, at) for batch in recorder.batches for at in range(len(batch))]
    chosen = np.random.default_rng(0).permutation(len(asked))[:most]
    found = [check(*asked[i], Cable(cables[asked[i][0].step - 1]), params) for i in chosen]
    return sum(found), sum(map(len, cables[-1]))


PARAMS = st.fixed_dictionaries(
    {
        "stride": st.sampled_from([0.3, 2.0, 15.0]),
        "within": st.sampled_from([0.7, 3.0, 40.0]),
        "skip": st.sampled_from([0.0, 1.13, 7.37]),
        "whose": st.sampled_from(["all", "own", "others"]),
        "only": st.sampled_from([0, 1]),
        "retracts": st.sampled_from([0.0, 0.2, 0.35]),
        "sprouts": st.sampled_from([0.0, 0.02]),
        "sways": st.sampled_from([0.0, 0.5]),
        "swells": st.sampled_from([0.0, 0.0, 0.1]),
    }
)
BUSY = {"stride": 2.0, "within": 3.0, "skip": 1.13, "whose": "all", "only": 1, "retracts": 0.2}
BUSY |= {"sprouts": 0.02, "sways": 0.5, "swells": 0.0}


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(st.integers(0, 2**32), st.sampled_from([1, 3]), PARAMS)
@example(1, 3, BUSY)
def test_answers_equal_brute_force(model, seed, cells, params):
    compare(model, seed, cells, 24, params, most=25)


def test_answers_hold_after_the_index_has_been_enlarged(model):
    found, samples = compare(model, 2, 40, 36, BUSY | {"room": 30})
    assert found > 30 and samples > 2 * 4096


def test_cable_before_the_step_is_seen_although_it_is_being_erased():
    model = nlsys.parse("""
        terminal Saw
        steps 1
        axiom [ u'(0) t(10) u'(1) Back ] [ t(13) Look ]
        Back -> retract(5)
        Look -> Saw(cable_distance(9, skip=0), is_free(vec(8, 0, 0), 1, skip=0))
    """)
    assert "Saw(2,true)" in str(model.grow(seed=1).string)


@pytest.mark.parametrize(
    ("soma", "reach"),
    [("G(3)", 3), ("G(3, 8)", 5), ("G(1, 4, 2)", 4), ("G(vec(1,0,0), vec(0,6,0), vec(0,0,1))", 6)],
)
def test_a_soma_counts_as_the_sphere_that_holds_it(soma, reach):
    text = f"terminal Saw\naxiom {soma} t(10) A\nA -> Saw(cable_distance(20, kind=soma, skip=0))"
    assert list(nlsys.parse(text).grow(seed=1).string)[-1].args == (10 - reach,)


def test_cable_on_grids_of_different_sizes_counts_once():
    cell = nlsys.parse("""
terminal Found
axiom [ r(uniform(0, 6), uniform(0, 6)) t(uniform(0, 2)) u'(0.01)
    t(2^uniform(-3, 2.5)) u'(0.01) ]{2000} g
g -> Found(cable_density(8, skip=0) * 4 / 3 * pi * 8^3, cable_distance(0.5))
""").grow(seed=1)
    assert list(cell.string)[-1].args[0] == pytest.approx(cell.stats()["total_length"])


@pytest.mark.parametrize("erasing", ["g -> retract(19990) Ask", "g -> Ask"])
def test_one_step_may_erase_any_amount_of_cable(erasing):
    cut = "%" * ("retract" not in erasing)
    cell = nlsys.parse(f"""
terminal Found
axiom u'(0.1) [ Line(10) {cut} Line(19990) {"" if cut else "g"} ] {"g" if cut else ""}
Line(n) => t(1) u'(0.1) Line(n - 1) | n > 0
        =>
{erasing}
Ask -> Found(cable_distance(100, at=vec(50, 0, 0), skip=0))
""").grow(seed=1)
    assert [m.args for m in cell.string if m.symbol == "Found"] == [pytest.approx((39.9,))]
