"""`nlsys compile`."""

from typing import Annotated

import typer

from nlsys.cli.output.messages import note
from nlsys.language.shipped import shipped_models
from nlsys.support import cache
from nlsys.support.errors import FileError
from nlsys.support.text import counted


def compile(
    models: Annotated[
        list[str] | None,
        typer.Argument(metavar="[MODEL]...", help="Grammars.  [default: all that are shipped]"),
    ] = None,
) -> None:
    """Compile everything ahead of its first use, as for a cluster or an image."""
    folder = cache.kernel_folder()
    if folder is None:
        raise FileError("there is nowhere to keep compiled code; set NUMBA_CACHE_DIR to a folder")
    from nlsys.api.precompile import compile_package
    from nlsys.runs.grammar import LoadedGrammar

    names = models or [str(path) for path in shipped_models().values()]
    loaded = list(map(LoadedGrammar.load, names))
    compile_package()
    for model in loaded:
        model.default.program().linked  # noqa: B018 (linking compiles it)
    note(f"the package's code is in {folder}")
    note(f"{counted(len(loaded), 'grammar')} compiled into {cache.grammar_folder()}")
