"""Reading SWC: spellings that mean the same, what is assumed, and what is refused."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nlsys.formats.swc_read import MAX_BYTES, loads
from nlsys.support.errors import FileError
from nlsys.support.text import read_text

ROWS = [
    ["1", "1", "0", "0", "0", "5", "-1"],
    ["2", "3", "0", "6", "0", "1.5", "1"],
    ["3", "3", "0", "16", "0", "1", "2"],
    ["4", "4", "3", "20", "0", "0.5", "3"],
    ["5", "2", "-5", "28", "0", "0.5", "3"],
]
SOMA = "1 1 0 0 0 5 -1\n"


def joined(rows, separator=" "):
    return "".join(separator.join(row) + "\n" for row in rows)


def cable(morphology):
    edges = morphology.points - morphology.points[morphology.parents]
    return np.linalg.norm(edges[morphology.parents >= 0], axis=1).sum()


PLAIN = joined(ROWS)
SPELLINGS = {
    "plain": (PLAIN, ""),
    "byte-order mark and CRLF": ("\ufeff" + PLAIN.replace("\n", "\r\n"), ""),
    "tabs": (joined(ROWS, "\t"), ""),
    "padding": (joined([["", *row, ""] for row in ROWS], " \t\t"), ""),
    "no-break spaces and minus signs": (joined(ROWS, "\xa0").replace("-", "\u2212"), ""),
    "commas": (joined(ROWS, ",") + ",,,,,,\n", ""),
    "commas and spaces": (joined(ROWS, ", "), ""),
    "quoted": (joined([[f'"{field}"' for field in row] for row in ROWS], ","), ""),
    "comments": ("# µm; a, b\n\n" + PLAIN.replace("\n", " # note, 1\n"), ""),
    "float ids": (joined([[f"{float(field):e}" for field in row] for row in ROWS]), ""),
    "header": ("id type x y z radius parent\n" + PLAIN, ""),
    "header with units": ("id type x (µm) y (µm) z (µm) radius[µm] parent\n" + PLAIN, ""),
    "header in another order": (
        joined([row[::-1] for row in [["ID", "Type", "X", "Y", "Z", "R", "Parent"], *ROWS]]),
        "",
    ),
    "index column": (
        ",node_id,label,x,y,z,radius,parent_id\n" + joined([["9", *row] for row in ROWS], ","),
        "1 extra column",
    ),
    "title": ("Cell 7 of 12\n" + PLAIN, "skipped 1 line"),
    "extra columns": (PLAIN.replace("\n", " 13 red\n"), "2 extra columns"),
    "decimal commas": (PLAIN.replace(".", ","), "decimal commas"),
    "semicolons": (joined(ROWS, ";").replace(".", ","), "decimal commas"),
    "unsorted": (joined([ROWS[i] for i in (3, 2, 4, 1, 0)]), ""),
    "root is its own parent": (PLAIN.replace("-1", "1"), "for a root"),
    "root has parent 0": (PLAIN.replace("-1", "0"), "for a root"),
    "soma last in its tree": (
        PLAIN.replace("5 -1", "5 2").replace("1.5 1", "1.5 3").replace("0 1 2", "0 1 -1"),
        "the root of its tree",
    ),
    "three-point soma": (PLAIN + "6 1 0 -5 0 5 1\n7 1 0 5.01 0 5 1\n", ""),
    "micrometres": ("# units: um\n" + PLAIN, ""),
    "nanometres": ('# Meta: {"units": "1 nanometer"}\n' + PLAIN, "'1 nanometer'"),
}


@pytest.mark.parametrize(("text", "note"), SPELLINGS.values(), ids=SPELLINGS)
def test_spellings_of_one_cell(text, note):
    morphology, notes = loads(text, "cell.swc")
    assert morphology.points.tolist() == [[0, 6, 0], [0, 16, 0], [3, 20, 0], [-5, 28, 0]]
    assert morphology.radii.tolist() == [1.5, 1, 0.5, 0.5]
    assert morphology.parents.tolist() == [-1, 0, 1, 1]
    assert morphology.types.tolist() == [3, 3, 4, 2]
    assert morphology.soma_indices.tolist() == [0] * 4
    assert (morphology.soma.center.tolist(), morphology.soma.radius) == ([0, 0, 0], 5)
    assert [note in each for each in notes] == ([True] if note else [])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (" \n", ": the file is empty"),
        ("<html>\nNot found", ":1: this is not SWC"),
        ("id type x y z diameter parent\n" + PLAIN, ":1: the header has no 'radius'"),
        ("id x y z radius parent colour\n" + PLAIN, ":1: the header has no 'type'"),
        ("id type x y z r parent\n1 " + SOMA, ":2: this row has 8 columns, but the header names 7"),
        (SOMA + "2 3 0 6 0", ":2: expected 7 columns, found 5"),
        (SOMA + "2 3 1 000 6 0 1 1", ":2: this row has 8 columns, but line 1 has 7"),
        (SOMA + "2,3,,6,0,1,1", ":2: x is empty, not a number"),
        (SOMA + "2\t3\t0\t\t0\t1\t1", ":2: y is empty, not a number"),
        (SOMA + "# note\n2 3 0 6 0 NA 1", ":3: radius is 'NA', not a number"),
        (SOMA + "2 3 0 nan 0 1 1", ":2: y is nan, but must be finite"),
        (SOMA + "2 3 0 0 1e999 1 1", ":2: z is inf, but must be finite"),
        (SOMA + "2 3 1,234 0.5 0 1 1", ":2: numbers are written with both commas and points"),
        (SOMA + "2.5 3 0 6 0 1 1", ":2: id is '2.5', not a whole number"),
        (SOMA + "2 3 0 6 0 1 1e999999999", ":2: parent is '1e999999999', not a whole number"),
        (SOMA + "2 9999999999 0 6 0 1 1", ":2: type 9999999999 is too large"),
        (SOMA + "-1 3 0 6 0 1 1", ":2: id -1 is negative"),
        (PLAIN + "3 3 0 6 0 1 1", ":6: id 3 is repeated; it is first used on line 3"),
        (SOMA + "2 3 0 6 0 1 7", ":2: the parent of id 2 is 7, but no row has that id"),
        (SOMA + "2 3 0 6 0 1 0", ":2: the parent of id 2 is 0, but no row has that id"),
        (SOMA + "2 3 0 6 0 1 2", ":2: id 2 is its own ancestor"),
        (SOMA + "2 3 0 0 0 1 3\n3 3 0 0 0 1 4\n4 3 0 0 0 1 3", ":3: id 3 is its own ancestor"),
        (PLAIN + "6 1 0 0 0 1 5", ":6: this soma row is joined by cable to another soma"),
    ],
)
def test_mistakes_get_file_line_and_cause(text, message):
    with pytest.raises(FileError) as caught:
        loads(text, "cell.swc")
    assert str(caught.value).startswith("cell.swc" + message)


def test_a_stack_of_soma_rows_becomes_the_sphere_of_equal_area():
    morphology, notes = loads("1 1 1 0 0 2 -1\n2 1 10 0 0 2 1\n3 3 12 0 0 1 2", "cell.swc")
    assert (morphology.soma.center.tolist(), morphology.soma.radius) == ([1, 0, 0], 3)
    assert morphology.parents.tolist() == [-1]
    assert notes == ["read the soma of 2 rows as a sphere of radius 3 µm about line 1"]


def test_each_tree_keeps_its_own_soma_or_none():
    text = SOMA + "2 1 50 0 0 4 -1\n3 3 0 0 0 1 2\n4 3 0 0 0 1 -1\n5 3 0 0 0 1 1\n6 3 0 0 0 1 3"
    morphology, notes = loads(text, "cell.swc")
    assert morphology.soma_indices.tolist() == [1, -1, 0, 1]
    assert notes == [
        "the file has 2 somata, which are read as one neuron",
        "found 1 tree without a soma",
    ]


def test_negative_radii_and_types_mean_unknown():
    morphology, notes = loads(SOMA + "2 -1 0 6 0 -1 1", "cell.swc")
    assert (morphology.radii.tolist(), morphology.types.tolist()) == ([0], [0])
    assert notes == ["read 1 negative radius as 0", "read 1 negative type as 0"]


def test_a_vast_cell_is_queried():
    assert "nanometres?" in loads(SOMA + "2 3 300000 0 0 200 1", "cell.swc")[1][0]


def test_long_ids_stay_distinct():
    big = 720575940661205633
    text = f"{big}.0 3 0 0 0 1 -1\n{big + 1}.0 3 1 0 0 1 {big}\n{big + 2} 3 2 0 0 1 {big + 1}"
    assert loads(text, "cell.swc")[0].parents.tolist() == [-1, 0, 1]


def test_a_chain_of_100_000_rows_written_tip_first():
    text = "".join(f"{n} 3 {n / 8} 0 0 1 {n - 1}\n" for n in range(99_999, -1, -1))
    assert cable(loads(text, "cell.swc")[0]) == 99_999 / 8


@settings(max_examples=300, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.integers(0, len(PLAIN) - 1), st.text('0123-.,;e#" \t\n', max_size=2))))
def test_a_damaged_file_gives_a_sound_morphology_or_a_file_error(edits):
    characters = list(PLAIN)
    for at, replacement in edits[:3]:
        characters[at] = replacement
    try:
        morphology, _ = loads("".join(characters), "cell.swc")
    except FileError as error:
        assert str(error).startswith("cell.swc:")
    else:
        assert (morphology.parents < np.arange(len(morphology))).all()
        assert np.isfinite(morphology.points).all()


REFUSED = {
    "dialects/na_values.swc": "6: radius is 'NA'",
    "dialects/neurom_missing_parents.swc": "40: the parent of id 6 is 5",
    "dialects/neurom_repeated_id.swc": "6: id 4 is repeated",
    "dialects/treem_negative_id.swc": "5: id -1 is negative",
}


def test_real_files_have_the_recorded_cable_or_are_rightly_refused(corpus):
    cells = corpus / "cells"
    reference = json.loads((cells / "reference.json").read_text())
    names = sorted(path.relative_to(cells).as_posix() for path in cells.rglob("*.swc"))
    assert len(names) > 100
    for name in names:
        text = read_text(cells / name, MAX_BYTES)
        if name in REFUSED:
            with pytest.raises(FileError, match=f"{name}:{REFUSED[name]}"):
                loads(text, name)
            continue
        is_spelling = name.startswith("spellings/")
        expected = 28 if is_spelling else reference[name]["reader"]["cable_length"]
        assert cable(loads(text, name)[0]) == pytest.approx(expected, rel=1e-9), name
