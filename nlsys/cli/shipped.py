"""`nlsys list` and `nlsys new`."""

import os
from typing import Annotated

import typer

from nlsys.cli.messages import note
from nlsys.cli.options import option
from nlsys.language.shipped import shipped_grammar, shipped_grammars, title
from nlsys.support import atomic
from nlsys.support.errors import FileError
from nlsys.support.paths import as_path, is_folder


def list_grammars() -> None:
    """List the grammars that come with nlsys."""
    grammars = shipped_grammars()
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
    note(f"wrote {copy}; edit it, then try: nlsys render {copy} -o cell.png")
