"""`nlsys grow`."""

import os
import re
import sys
from pathlib import Path
from typing import Annotated

import typer

import nlsys
from nlsys.cli.folders import fill, spare_reconstruction
from nlsys.cli.inputs import Inputs
from nlsys.cli.options import Format, Growth, Overwrite, option
from nlsys.support.errors import SettingError
from nlsys.support.paths import SUFFIXES, as_path, check_suffix, is_folder

_GROWN = re.compile(r"-[0-9]{4,}(-(step|time)[0-9.]+)?$")


def grow(
    growth: Growth,
    model: Annotated[
        str, typer.Argument(metavar="MODEL", help="A grammar, by path or shipped name.")
    ],
    out: Annotated[
        str | None,
        option(
            "-o", "--output", metavar="OUT", help="A .swc, .nps or .json file; with -n a folder."
        ),
    ] = None,
    format: Annotated[
        Format | None, typer.Option("--format", help="For a folder (swc) or standard output.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Grow neurons. Without -o, print their strings, one a line."""
    if out is None:
        _print(model, growth, format)
        return
    path = as_path(out)
    needs_folder = path.suffix.lower() not in SUFFIXES and (
        growth.count or growth.is_several or format
    )
    if needs_folder or out.endswith(("/", os.sep)) or is_folder(path):
        _fill(model, growth, path, format or Format.swc, overwrite)
        return
    check_suffix(path)
    if growth.is_several:
        raise SettingError(
            f"{path}: with -n or --every, OUT is a folder, so leave the suffix out; --format "
            "picks the format, and 'nlsys render' draws several in one file"
        )
    if format and path.suffix.lower() != f".{format}":
        raise SettingError(f"{path}: the suffix disagrees with --format {format}")
    spare_reconstruction(path, overwrite)
    for neuron in Inputs([model], growth, grammars_only=True).neurons():
        neuron.save(path)


def _print(model: str, growth: Growth, format: Format | None) -> None:
    if format and growth.is_several:
        raise SettingError(f"a {format} file holds one neuron; add -o FOLDER for several")
    inputs = Inputs([model], growth, grammars_only=True)
    from nlsys.api.neuron import tell, text_of
    from nlsys.neuron.string import text_blocks

    for neuron in inputs.neurons():
        if format:
            text, notes = text_of(neuron, path := Path(neuron.name), format)
            tell(path, notes)
            sys.stdout.write(text)
        else:
            sys.stdout.writelines(text_blocks(neuron.string))
            print()


def _fill(model: str, growth: Growth, folder: Path, format: Format, overwrite: bool) -> None:
    inputs = Inputs([model], growth, grammars_only=True)
    from nlsys.api.neuron import text_of

    def file(neuron: "nlsys.Neuron") -> tuple[str, str, list[str]]:
        name = f"{neuron.name.lstrip('.')}.{format}"
        return name, *text_of(neuron, folder / name, format)

    fill(folder, inputs.each(file), overwrite, _GROWN.search)
