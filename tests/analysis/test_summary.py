"""Statistics of trees small enough to work by hand."""

import json
import math

import pytest

from nlsys.analysis.summary import KEYS, summarise
from nlsys.formats.swc_read import loads
from nlsys.neuron.encode import string_of
from nlsys.neuron.string import Module, string_from_modules
from nlsys.neuron.turtle import interpret

#   5   7 - 8
#   |   |
#   3 - 4 - 6        6 is a bend, and 3, 4 are forks.
#   |
#   2                The way from the soma to 2 is not cable.
#   o
TREE = """
1 1 0 0 0 1 -1
2 3 0 2 0 1 1
3 3 0 5 0 1 2
4 3 4 5 0 1 3
5 3 0 7 0 1 3
6 3 7 5 0 1 4
7 3 4 6 0 1 4
8 3 7 9 0 1 6
"""
SOMA = "1 1 0 0 0 1 -1\n"


def stats(swc):
    morphology, _ = loads(swc, "cell.swc")
    return summarise("cell", string_of(morphology), morphology)


def test_a_tree_worked_by_hand():
    row = stats(TREE)
    assert row.pop("junction_forms") == {
        "00": 2, "01": 0, "000": 0, "010": 0, "011": 0, "012": 0, "other": 0,
    }  # fmt: skip
    assert row.pop("symbols")["u'"] == 7
    assert row == pytest.approx(
        {
            "name": "cell",
            "samples": 7,
            "stems": 1,
            "sections": 5,
            "branch_points": 2,
            "tips": 3,
            "spines": 0,
            "total_length": 17,
            "total_area": 34 * math.pi,
            "total_volume": 17 * math.pi,
            "max_order": 2,
            "max_strahler": 2,
            "max_path_distance": 14,
            "max_radial_distance": math.hypot(7, 9),
            "mean_section_length": 17 / 5,
            "mean_tortuosity": (4 + 7 / 5) / 5,
            "mean_local_angle": math.pi / 2,
            "mean_remote_angle": (math.pi / 2 + math.atan2(3, 4)) / 2,
            "mean_asymmetry": 0.5,
            "segments": 5,
            "mean_segment_length": 17 / 5,
            "max_segment_order": 2,
            "spine_density": 0,
        }
    )


@pytest.mark.parametrize("swc", [TREE, SOMA, "# no rows"])
def test_a_row_has_the_keys_in_order_and_only_plain_values(swc):
    row = stats(swc)
    assert tuple(row) == KEYS
    assert json.loads(json.dumps(row, allow_nan=False)) == row
    assert {type(value) for value in row.values()} <= {str, int, float, dict, type(None)}


def test_a_neuron_that_died_out_has_zero_totals_and_no_means():
    row = stats(SOMA)
    for key in KEYS[1:-2]:
        undefined = key.startswith(("mean", "max")) or key == "spine_density"
        assert row[key] == (None if undefined else 0), key


def test_a_stem_of_one_sample_is_a_section_without_length():
    row = stats(SOMA + "2 3 0 3 0 1 1")
    assert (row["stems"], row["sections"], row["tips"], row["total_length"]) == (1, 1, 1, 0)
    assert (row["mean_tortuosity"], row["max_radial_distance"]) == (1, 3)


def test_a_cone_has_the_area_and_volume_of_a_cone():
    row = stats(SOMA + "2 3 0 0 0 3 1\n3 3 4 0 0 0 2")
    assert (row["total_area"], row["total_volume"]) == pytest.approx((15 * math.pi, 12 * math.pi))


def test_a_child_that_repeats_its_fork_starts_with_its_own_radius_and_direction():
    row = stats(SOMA + "2 3 0 0 0 2 1\n3 3 0 0 0 1 2\n4 3 5 0 0 1 3\n5 3 0 1 0 2 2")
    assert row["total_area"] == pytest.approx(14 * math.pi)
    assert row["mean_local_angle"] == pytest.approx(math.pi / 2)


def test_a_child_without_length_opens_no_angle():
    row = stats(SOMA + "2 3 0 0 0 1 1\n3 3 0 0 0 1 2\n4 3 -1 -1 -1 1 2")
    assert (row["mean_local_angle"], row["mean_remote_angle"], row["mean_tortuosity"]) == (0, 0, 1)


def test_a_closed_loop_has_no_tortuosity():
    assert stats(SOMA + "2 3 0 0 0 1 1\n3 3 5 0 0 1 2\n4 3 0 0 0 1 3")["mean_tortuosity"] is None


def test_asymmetry_counts_tips_and_skips_trifurcations():
    # Fork 2 divides one tip from the three of fork 4. By sections it would score 3/5.
    rows = "2 3 0 0 0 1 1\n3 3 1 0 0 1 2\n4 3 0 1 0 1 2\n"
    row = stats(SOMA + rows + "".join(f"{n} 3 {n} 2 0 1 4\n" for n in (5, 6, 7)))
    assert (row["branch_points"], row["mean_asymmetry"], row["max_strahler"]) == (2, 1, 2)


@pytest.mark.parametrize(
    ("somata", "expected"),
    [
        ("1 3 0 0 0 1 -1\n2 3 100 0 0 1 -1\n", 4),
        ("1 1 0 0 0 1 -1\n2 1 100 0 0 1 -1\n", 4),
        ("1 1 0 0 0 1 -1\n2 3 100 0 0 1 -1\n", 104),
    ],
    ids=["no soma", "a soma each", "a loose fragment"],
)
def test_where_radial_distance_starts(somata, expected):
    assert stats(somata + "3 3 3 0 0 1 1\n4 3 104 0 0 1 2")["max_radial_distance"] == expected


def test_moves_that_overflow_give_none():
    string = string_from_modules([Module("S'"), Module("t", (1e308,))] * 2)
    assert summarise("far", string, interpret(string))["mean_segment_length"] is None


def test_a_comb_nested_100_000_deep():
    depth = 100_000
    push, pop = Module("["), Module("]")
    segment = [Module("S'"), Module("t", (1.0,)), Module("u'", (0.5,))]
    tooth = [Module("J'"), push, Module("r", (1.0,)), *segment, Module("s"), pop, push, *segment]
    string = string_from_modules([Module("u'", (0.5,)), *segment, *tooth * depth, *[pop] * depth])
    row = summarise("comb", string, interpret(string))
    assert row["max_order"] == row["max_segment_order"] == row["junction_forms"]["00"] == depth
    assert (row["tips"], row["max_strahler"], row["spines"]) == (depth + 1, 2, depth)
    assert row["total_length"] == pytest.approx(2 * depth + 1)
    assert row["spine_density"] == pytest.approx(depth / (2 * depth + 1))
