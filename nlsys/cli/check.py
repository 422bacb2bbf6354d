"""`nlsys check`."""

import os
from pathlib import Path
from typing import Annotated

import typer

from nlsys.cli.messages import complain, printable, say
from nlsys.cli.options import Settings, params_of
from nlsys.support.errors import NlsysError


def check(
    names: Annotated[
        list[str], typer.Argument(metavar="FILE...", help="Grammars, by path or shipped name.")
    ],
    settings: Settings = None,
    library: Annotated[
        bool, typer.Option("--library", help="The files are only for 'use', so need no axiom.")
    ] = False,
) -> None:
    """Find every mistake in grammars, without growing anything."""
    from nlsys.api.model import grammar_path, packed_data
    from nlsys.language import checker
    from nlsys.language.diagnostics import Report
    from nlsys.language.files import read_grammar
    from nlsys.language.shipped import shipped_library

    params, files, failed = params_of(settings), [], False
    for name in names:
        try:
            report = Report()
            files.append((name, read_grammar(grammar_path(name), report), report))
        except NlsysError as error:
            complain(error)
            failed = True
    used = {_identity(each.path) for _, file, _ in files for each in file.uses}
    used |= set(map(_identity, shipped_library().values()))
    for name, file, report in files:
        is_used = _identity(file.path) in used
        try:
            grammar = checker.check(
                file, {} if is_used else params, report, not (library or is_used)
            )
            packed_data(grammar)
        except NlsysError as error:
            complain(f"{error}\n" if len(names) > 1 else error)
            failed = True
            continue
        for warning in grammar.warnings:
            say(f"{warning}\n")
        print(printable(f"{name}: no mistakes"), flush=True)
    if failed:
        raise typer.Exit(1)


def _identity(path: Path | None) -> str:
    return os.path.realpath(path or "")
