"""`nlsys list` and `nlsys new`."""

import os
from typing import Annotated

import typer

from nlsys.cli.options import option
from nlsys.cli.output.messages import note
from nlsys.language.shipped import shipped_grammar, shipped_library, shipped_models, title
from nlsys.support.errors import FileError
from nlsys.support.files import atomic
from nlsys.support.files.paths import as_path, is_folder


def list_grammars(
    library: Annotated[
        bool, typer.Option("--library", help="List the files that are for 'use' instead.")
    ] = False,
) -> None:
    """List the grammars that come with nlsys."""
    grammars = shipped_library() if library else shipped_models()
    width = max(map(len, grammars))
    for name, path in grammars.items():
        print(f"{name:{width}}  {title(path)}")


def new(
    name: Annotated[str, typer.Argument(metavar="NAME", help="A grammar from 'nlsys list'.")],
    out: Annotated[
        str | None, option("-o", "--output", metavar="FILE", help="The copy.  [default: NAME.npp]")
    ] = None,
) -> None:
    """Copy a shipped grammar, to edit it."""
    original = shipped_grammar(name.removesuffix(".npp"))
    copy = as_path(out or original.name)
    if is_folder(copy):
        copy /= original.name
    if os.path.lexists(copy):
        raise FileError(f"{copy}: this file exists already; name another with -o")
    atomic.write_text(copy, original.read_text(encoding="utf-8"))
    is_model = original.stem in shipped_models()
    usage = f"try: nlsys render {copy} -o cell.png" if is_model else f'write: use "{copy}"'
    note(f"wrote {copy}; edit it, then {usage}")
