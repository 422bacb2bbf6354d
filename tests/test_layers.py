"""Imports run one way: as the table in docs/architecture.md says, and without cycles."""

import ast
import re
from collections import Counter, defaultdict
from graphlib import TopologicalSorter
from pathlib import Path

import nlsys
from nlsys.cli.app import app

ROOT = Path(__file__).parent.parent
FILES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in ROOT.glob("nlsys/*/**/*.py")
}


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def nodes(path):
    """All of a file, with what stands within functions or under TYPE_CHECKING."""
    return ast.walk(ast.parse(path.read_text(encoding="utf-8")))


def imported(path):
    for node in nodes(path):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (node.module, *(f"{node.module}.{alias.name}" for alias in node.names))


def layer_of(module):
    return module.split(".")[1]


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def test_each_layer_imports_only_what_the_table_allows():
    rows = re.findall(r"^\| `(?!nlsys)(\w+)/` \|.*\|(.*)\|$", page("architecture.md"), re.M)
    allowed = {layer: {layer, "support", *re.findall(r"\w+", others)} for layer, others in rows}
    assert allowed.keys() == {name.split(".")[1] for name in FILES}
    for at, layer in enumerate(allowed):
        assert allowed[layer] <= set(list(allowed)[: at + 1]), layer
    for name, path in FILES.items():
        used = {each.split(".")[1] for each in imported(path) if each in FILES}
        assert used <= allowed[name.split(".")[1]], name


def test_no_modules_import_each_other_even_lazily():
    needs = {name: set(imported(path)) & FILES.keys() for name, path in FILES.items()}
    assert len(list(TopologicalSorter(needs).static_order())) == len(FILES) > 100


def test_no_layer_uses_the_private_names_of_another():
    """An attribute counts as a layer's own if the layer defines one of that name."""
    defined, used = defaultdict(set), []
    for name, path in FILES.items():
        for each in imported(path):
            if each.startswith("nlsys.") and is_private(each.rpartition(".")[2]):
                assert layer_of(each) == layer_of(name), f"{name} imports {each}"
        for node in nodes(path):
            if isinstance(node, ast.FunctionDef | ast.ClassDef):
                defined[layer_of(name)].add(node.name)
            elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                defined[layer_of(name)].add(node.id)
            elif isinstance(node, ast.Attribute) and is_private(node.attr):
                is_own = isinstance(node.value, ast.Name) and node.value.id == "self"
                defined[layer_of(name)].add(node.attr) if is_own else used.append((name, node.attr))
    ours = set().union(*defined.values()) - {"_make", "_replace", "_asdict", "_fields"}
    assert len(used) > 20
    assert [(name, x) for name, x in used if x in ours - defined[layer_of(name)]] == []


def test_no_folder_is_crowded():
    counts = Counter(path.parent for path in FILES.values() if path.name != "__init__.py")
    assert {f.name: n for f, n in counts.items() if n > 16} == {}


def test_heavy_packages_stay_in_their_layers():
    for name, path in FILES.items():
        packages = {each.split(".")[0] for each in imported(path)}
        assert not (name.startswith("nlsys.language") and packages & {"numpy", "numba"}), name
        is_drawing = name.startswith(("nlsys.render", "nlsys.api.neuron"))
        assert is_drawing or not packages & {"pyvista", "matplotlib"}, name


def test_every_command_and_public_name_is_in_the_manual():
    commands, python = page("commands.md"), page("python.md")
    assert [c.name for c in app.registered_commands if f"`nlsys {c.name}" not in commands] == []
    assert [name for name in nlsys.__all__ if not re.search(rf"[`.]{name}\b", python)] == []
