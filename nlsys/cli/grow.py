"""`nlsys grow`."""

import dataclasses
import enum
import os
import sys
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from nlsys.cli.folders import file_of, fill, is_grown, spare_reconstruction
from nlsys.cli.inputs import Inputs
from nlsys.cli.messages import counted_off, note, show
from nlsys.cli.options import Growth, Overwrite, option
from nlsys.cli.trace import trace
from nlsys.support.errors import SettingError
from nlsys.support.paths import SUFFIXES, as_path, check_suffix, is_folder
from nlsys.support.text import counted

# For more files than this, an archive is suggested.
_MANY = 100_000


class Form(enum.StrEnum):
    swc = "swc"
    nps = "nps"
    json = "json"
    archive = "archive"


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
        Form | None, typer.Option("--format", help="For a folder (swc) or standard output.")
    ] = None,
    overwrite: Overwrite = False,
    resume: Annotated[
        bool, typer.Option("--resume", help="Finish an archive that was interrupted.")
    ] = False,
    traced: Annotated[
        bool,
        typer.Option("--trace", help="Print each step's string, and the productions that fired."),
    ] = False,
) -> None:
    """Grow neurons. Without -o, print their strings, one a line."""
    if traced and (out or format or resume):
        raise SettingError("--trace prints to standard output; leave out -o, --format and --resume")
    if traced:
        trace(model, growth)
        return
    if format == "archive" or resume:
        _archive(model, growth, out, format, resume, overwrite)
        return
    if out is None:
        _print(model, growth, format)
        return
    path = as_path(out)
    needs_folder = path.suffix.lower() not in SUFFIXES and (
        growth.count or growth.is_several or format
    )
    if needs_folder or out.endswith(("/", os.sep)) or is_folder(path):
        _fill(model, growth, path, format or Form.swc, overwrite)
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


def _print(model: str, growth: Growth, format: Form | None) -> None:
    if format and growth.is_several:
        raise SettingError(f"a {format} file holds one neuron; add -o FOLDER for several")
    inputs = Inputs([model], growth, grammars_only=True)
    from nlsys.api.neuron import tell, text_of
    from nlsys.neuron.string import text_blocks

    if not format and not sys.stdout.isatty() and any(run.program.drawing for run in inputs.runs):
        note("a printed string leaves out its interpretations; '-o FILE.nps' keeps them")
    for neuron in inputs.neurons():
        if format:
            text, notes = text_of(neuron, path := Path(neuron.name), format)
            tell(path, notes)
            show([text])
        else:
            show(text_blocks(neuron.string))
            print()


def _fill(model: str, growth: Growth, folder: Path, format: Form, overwrite: bool) -> None:
    inputs = Inputs([model], growth, grammars_only=True)
    if inputs.count > _MANY:
        note("--format archive needs far fewer files, and can be resumed if it is interrupted")
    files = inputs.each(partial(file_of, folder, format.value, False), is_portable=True)
    fill(folder, files, overwrite, is_grown)


def _archive(
    model: str, growth: Growth, out: str | None, format: Form | None, resume: bool, overwrite: bool
) -> None:
    if format not in (None, "archive"):
        raise SettingError(f"only an archive can be resumed; leave out --format {format}")
    if out is None or (path := as_path(out)).suffix.lower() in SUFFIXES:
        raise SettingError("an archive is a folder; name it with -o, without a file's suffix")
    if growth.together or growth.every:
        raise SettingError(
            "an archive holds finished neurons that grew apart; a tissue or snapshots go to a "
            "folder, with --format nps"
        )
    from nlsys.api.archive import earlier_seed, write_archive

    if resume and growth.seed is None:
        growth = dataclasses.replace(growth, seed=earlier_seed(path))
    inputs, first = Inputs([model], growth, grammars_only=True), growth.index or 0
    work = inputs._models[0], inputs.runs[0], range(first, first + inputs.count)
    added = write_archive(
        path, *work, growth.jobs, growth.scheduler, resume, overwrite, counted_off
    )
    earlier = f", which already held {inputs.count - added:,}" if added < inputs.count else ""
    note(f"wrote {counted(added, 'neuron')} to the archive {path}{earlier}")
