"""`stats`, `plot`, `compare` and `convert` on traced cells."""

import base64
import csv
import io
import json
import sys
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import pyarrow.parquet
import pytest

FORK = "1 1 0 0 0 5 -1\n2 3 0 6 0 1 1\n3 3 0 16 0 1 2\n4 3 3 20 0 1 3\n5 2 -5 28 0 1 3\n"
MARKUP = "<img src=x onerror=a>&amp;$x^$"


def fill(folder, count, text=FORK, stem="cell"):
    Path(folder).mkdir(exist_ok=True)
    for index in range(count):
        Path(folder, f"{stem}{index}.swc").write_text(text.replace("28", f"28.{index}"), "utf-8")


@pytest.mark.parametrize("per", ["cell", "arbor", "section", "fork", "shell", "population"])
def test_every_format_holds_the_same_rows(nlsys_command, per):
    fill("cells", 2)
    for suffix in "json", "csv", "parquet":
        assert nlsys_command(f"stats cells --per {per} -o rows.{suffix}").out == ""
    rows = json.loads(Path("rows.json").read_text("utf-8"))
    assert rows == json.loads(nlsys_command(f"stats cells --per {per} --format json").out)
    lines = csv.DictReader(io.StringIO(Path("rows.csv").read_text("utf-8")))
    records = pyarrow.parquet.read_table("rows.parquet").to_pylist()
    assert len(rows) > 1
    for row, line, record in zip(rows, lines, records, strict=True):
        for key, value in row.items():
            if type(value) is not dict:
                assert (line[key], record[key]) == ("" if value is None else str(value), value)


def test_features_kinds_and_scale_choose_what_is_measured(nlsys_command):
    fill("cells", 1)
    line = "stats cells --features total_length,tips --kind dendrite --scale 2 --sholl-at 20"
    assert json.loads(nlsys_command(line + " --format json").out) == [
        {"name": "cell0", "total_length": 30, "tips": 1, "seed": None, "sholl_at": {"20": 1}}
    ]
    assert "no cell has any cable" in nlsys_command("stats cells --kind apical,7").err


def test_what_was_assumed_is_said_once_for_a_folder(nlsys_command):
    fill("cells", 5, "# units: nm\n" + FORK)
    fill("cells", 1, "# units: mm\n" + FORK, "large")
    first, second = nlsys_command("stats cells --format csv --jobs 2").err.splitlines()
    assert "'nm'" in first and first.endswith("(likewise in cell1.swc, cell2.swc and 2 more)")
    assert "large0.swc" in second and "by 1000" in second


def test_convert_passes_on_verbatim_and_scale(nlsys_command):
    fill("cells", 2)
    nlsys_command("convert cells out --verbatim --scale 1,2,3")
    nlsys_command("convert cells/cell0.swc one.swc --verbatim --scale 1,2,3")
    assert Path("one.swc").read_text() == Path("out/cell0.swc").read_text()
    assert "\n1 1 0 0 0 7.5 -1\n2 3 0 12 0 1.5 1\n" in Path("one.swc").read_text()


def test_two_grammars_get_separate_cells_and_their_own_params(nlsys_command):
    Path("a.npp").write_text("param d = 1\naxiom u'(1) t(d * uniform(1, 2)) u'(1)")
    line = "compare a.npp a.npp -n 12 --seed 3 --features total_length --format json"
    same = json.loads(nlsys_command(line).out)
    assert same["b"]["about"] == "neurons 12 to 23 of seed 3"
    assert same["features"][0]["mean_a"] != same["features"][0]["mean_b"]
    apart = json.loads(nlsys_command(line + " --set-a d=5 --jobs 2").out)
    assert (apart["p_value"], apart["features"][0]["effect"]) == (0.0001, -1)
    assert apart["verdict"] == "A and B differ (p = 0.0001): B has lower total_length."


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.text, self.links = "", []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        assert tag not in ("script", "link", "iframe")
        self.links += [value for key, value in attributes if key in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_report_is_one_page_in_which_names_and_comments_stay_text(nlsys_command):
    fill(MARKUP, 2, "# </pre><script>b</script>\n" + FORK, MARKUP)
    fill("b", 3)
    Path("b/cell1.swc").write_text("1 1 0")
    outcome = nlsys_command("compare -o r.html --features tips,total_length", MARKUP, "b", status=1)
    assert "cell1.swc:1" in outcome.err and "A has only 2 cells" in outcome.err
    page = Page(Path("r.html").read_text("utf-8"))
    assert outcome.out.splitlines()[-1] in page.text and "cell1.swc:1" in page.text
    assert f"A1: {MARKUP}0" in page.text and "</pre><script>b</script>" in page.text
    assert len(page.links) == 5
    for link in page.links:
        ElementTree.fromstring(base64.b64decode(link.removeprefix("data:image/svg+xml;base64,")))


@pytest.mark.parametrize(
    ("line", "label"),
    [
        ("histograms --per section --features length", "length (µm)"),
        ("sholl", "crossings"),
        ("dendrogram", "path distance (µm)"),
        ("barcode --by path", "path distance (µm)"),
    ],
)
def test_a_plot_names_its_axes_and_its_cells(nlsys_command, line, label):
    fill(MARKUP, 2, stem=MARKUP)
    Path("empty.swc").write_text("# no rows")
    nlsys_command(f"plot {line} -o plot.svg empty.swc", MARKUP)
    words = "".join(ElementTree.parse("plot.svg").getroot().itertext())
    assert label in words and MARKUP in words


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("stats cells --features total_lenght", "did you mean 'total_length'"),
        ("stats cells --features length", "per section, not per cell"),
        ("stats cells --kind axn", "did you mean 'axon'"),
        ("stats cells --scale 0", "--scale takes"),
        ("stats cells --scale 1,2", "--scale takes"),
        ("stats cells --step 5", "--per shell"),
        ("stats cells --per fork --sholl-at 5", "--per cell"),
        ("stats cells --per shell --step 1e-9", "lengthen it"),
        ("stats cells --format parquet", "add -o"),
        ("stats cells -o a.parquet", 'pip install ".[parquet]"'),
        ("stats cells -o cells/cell0.swc", ".csv, .json or .parquet"),
        ("stats cells -o saved.json", "holds a neuron"),
        ("stats cells -o a.csv --format json", "disagrees"),
        ("compare cells cells -o a.pdf", "ends in .html"),
        ("compare cells cells --set-b d=1", "no grammar"),
        ("compare cells coin --every 1", "not separate cells"),
        ("plot sholl cells -o a.png --features tips", "only histograms"),
        ("plot sholl cells -o a.txt", ".png or .svg"),
    ],
)
def test_misuse_is_explained_and_changes_nothing(nlsys_command, monkeypatch, line, cause):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    fill("cells", 1)
    nlsys_command("convert cells/cell0.swc saved.json")
    before = {path: path.read_bytes() for path in Path().rglob("*.*")}
    outcome = nlsys_command(line, status=1)
    assert cause in outcome.err and outcome.out == ""
    assert {path: path.read_bytes() for path in Path().rglob("*.*")} == before
