"""The grammars that come with nlsys."""

from pathlib import Path

from nlsys.support.errors import FileError, closest

_PACKAGE = Path(__file__).parent.parent
# A wheel holds them inside the package, a checkout beside it.
_FOLDER = (
    _PACKAGE / "grammars" if (_PACKAGE / "grammars").is_dir() else _PACKAGE.parent / "grammars"
)


def shipped_models() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_FOLDER.glob("*.npp"))}


def shipped_library() -> dict[str, Path]:
    """Return the files that are only for `use`."""
    return {path.stem: path for path in sorted(_FOLDER.glob("library/*.npp"))}


def shipped_grammars() -> dict[str, Path]:
    return shipped_models() | shipped_library()


def shipped_grammar(name: str) -> Path:
    shipped = shipped_grammars()
    if name not in shipped:
        raise FileError(f"no shipped grammar is named '{name}'; {suggestion(name)}")
    return shipped[name]


def suggestion(name: str) -> str:
    near = closest(Path(name).stem, shipped_grammars())
    return f"did you mean the shipped grammar '{near}'?" if near else "'nlsys list' shows them"


def title(path: Path) -> str:
    """Return the first line of a shipped grammar, which says what it is."""
    return path.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")
