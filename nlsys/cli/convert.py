"""`nlsys convert`."""

import os
from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

import nlsys
from nlsys.cli.cells import ScaleText, scale_in
from nlsys.cli.folders import Files, fill, neurons_in, spare_reconstruction
from nlsys.cli.messages import complain, with_progress
from nlsys.cli.options import Format, Overwrite
from nlsys.language.shipped import shipped_grammars
from nlsys.support.errors import FileError, SettingError
from nlsys.support.paths import as_path, check_suffix, is_folder, is_saved_neuron
from nlsys.support.text import counted


def convert(
    source: Annotated[
        str,
        typer.Argument(metavar="IN", help="A .swc, .asc, .h5, .nps or .json file, or a folder."),
    ],
    out: Annotated[
        str, typer.Argument(metavar="OUT", help="A file, whose suffix picks the format.")
    ],
    format: Annotated[
        Format | None, typer.Option("--format", help="For a folder OUT.  [default: swc]")
    ] = None,
    verbatim: Annotated[
        bool, typer.Option("--verbatim", help="Write SWC as the cell is, not safe for simulators.")
    ] = False,
    scale: ScaleText = None,
    overwrite: Overwrite = False,
) -> None:
    """Save a neuron, or a folder of them, in another format."""
    old, new = as_path(source), as_path(out)
    factors = scale_in(scale)
    if os.path.realpath(old) == os.path.realpath(new):
        raise FileError(f"{new}: this is the input too, which a conversion could lose; rename OUT")
    if is_folder(old):
        _convert_folder(old, new, format or Format.swc, overwrite, verbatim, factors)
        return
    if old.suffix.lower() == ".npp" or source in shipped_grammars():
        raise FileError(f"{old}: this is a grammar; use 'nlsys grow {source} -o {out}'")
    check_suffix(new)
    if format and new.suffix.lower() != f".{format}":
        raise SettingError(f"{new}: the suffix disagrees with --format {format}")
    spare_reconstruction(new, overwrite)
    nlsys.read(old, scale=factors).save(new, verbatim=verbatim)


def _convert_folder(
    old: Path,
    new: Path,
    format: Format,
    overwrite: bool,
    verbatim: bool,
    scale: tuple[float, ...] | None,
) -> None:
    from nlsys.api.neuron import text_of
    from nlsys.api.reading import opened

    if is_saved_neuron(new):
        raise SettingError(f"{new}: a folder is converted to a folder; --format picks the format")
    paths = neurons_in(old)
    stem, count = Counter(path.stem.casefold() for path in paths).most_common(1)[0]
    if count > 1:
        raise FileError(f"{old}: {count} files would all become {stem}.{format}; rename them")

    def files() -> Files:
        failures = 0
        for path in with_progress(paths, len(paths)):
            name = f"{path.stem}.{format}"
            try:
                neuron, assumed = opened(path, scale)
                text, changed = text_of(neuron, path, format, verbatim)
                yield name, text, assumed + changed
            except FileError as error:
                complain(error)
                failures += 1
        if failures:
            raise FileError(f"wrote nothing, as {counted(failures, 'file')} could not be converted")

    fill(new, files(), overwrite, {path.stem for path in paths}.__contains__)
