"""`nlsys grow`."""

import enum
import os
import sys
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from nlsys.cli.inputs import Inputs, itself
from nlsys.cli.options import ModelName, Overwrite, one_of, option
from nlsys.cli.output.folders import file_of, is_grown, protect_traced_cell, write_folder
from nlsys.cli.output.messages import note, note_seed, show, with_progress_bar
from nlsys.cli.trace import trace
from nlsys.formats import registry
from nlsys.runs.grammar import LoadedGrammar
from nlsys.runs.settings import Settings
from nlsys.support.errors import SettingError
from nlsys.support.files.paths import as_path, is_folder
from nlsys.support.text import counted

# For more files than this, an archive is suggested.
_MANY = 100_000


Form = enum.StrEnum("Form", [*registry.SAVED, "archive"])  # type: ignore[misc]
_FILE = one_of(f".{name}" for name in registry.SAVED)


def grow(
    settings: Settings,
    model: ModelName,
    out: Annotated[
        str | None,
        option("-o", "--output", metavar="OUT", help=f"A {_FILE} file; with -n a folder."),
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
        trace(model, settings)
        return
    if format == "archive" or resume:
        _archive(model, settings, out, format, resume, overwrite)
        return
    if out is None:
        _print(model, settings, format)
        return
    path = as_path(out)
    needs_folder = not registry.output_format(path) and (
        settings.count or _is_several(settings) or format
    )
    if needs_folder or out.endswith(("/", os.sep)) or is_folder(path):
        _fill(model, settings, path, format or Form["swc"], overwrite)
        return
    registry.check_writable(path)
    if _is_several(settings):
        raise SettingError(
            f"{path}: with -n or --every, OUT is a folder, so leave the suffix out; --format "
            "picks the format, and 'nlsys render' draws several in one file"
        )
    registry.check_writable(path, format)
    protect_traced_cell(path, overwrite)
    for cell in Inputs([model], settings, grammars_only=True).each(itself):
        from nlsys.api.neuron import neuron_of

        neuron_of(cell).save(path)


def _is_several(settings: Settings) -> bool:
    return settings.count not in (None, 1) or bool(
        settings.every or settings.others or settings.positions
    )


def _print(model: str, settings: Settings, format: Form | None) -> None:
    if format and _is_several(settings):
        raise SettingError(f"a {format} file holds one neuron; add -o FOLDER for several")
    if format == "h5" and sys.stdout.isatty():
        raise SettingError("an H5 file is not text, so it is not printed; add -o FILE.h5")
    inputs = Inputs([model], settings, grammars_only=True)
    from nlsys.neuron.string import text_blocks

    if (
        not format
        and not sys.stdout.isatty()
        and any(run.program.is_interpreted for run in inputs.runs)
    ):
        note("a printed string leaves out its interpretations; '-o FILE.nps' keeps them")
    for cell in inputs.each(itself):
        if format:
            data, notes = registry.cell_bytes(cell, path := Path(cell.name), format)
            registry.warn_of(path, notes)
            sys.stdout.buffer.write(data)
        else:
            show(text_blocks(cell.string))
            print()


def _fill(model: str, settings: Settings, folder: Path, format: Form, overwrite: bool) -> None:
    inputs = Inputs([model], settings, grammars_only=True)
    if inputs.count > _MANY:
        note("--format archive needs far fewer files, and can be resumed if it is interrupted")
    files = inputs.each(partial(file_of, folder, format.value, False), is_portable=True)
    write_folder(folder, files, overwrite, is_grown)


def _archive(
    model: str,
    settings: Settings,
    out: str | None,
    format: Form | None,
    resume: bool,
    overwrite: bool,
) -> None:
    if format not in (None, "archive"):
        raise SettingError(f"only an archive can be resumed; leave out --format {format}")
    if out is None or registry.output_format(path := as_path(out)):
        raise SettingError("an archive is a folder; name it with -o, without a file's suffix")
    from nlsys.runs.archives.writing import resuming, write_archive
    from nlsys.runs.tissue_plan import TissuePlan

    given = resuming(path, settings) if resume else settings
    grammar, settings = LoadedGrammar.load(model), given.seeded()
    if given.seed is None:
        note_seed(settings.seed)
    source = TissuePlan.of([grammar], settings) if settings.together else grammar
    kept, added = write_archive(path, source, settings, resume, overwrite, with_progress_bar)
    earlier = f", which already held {kept:,}" if kept else ""
    note(f"wrote {counted(added, 'neuron')} to the archive {path}{earlier}")
