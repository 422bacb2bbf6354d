"""`nlsys check`."""

import enum
import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from nlsys.cli.options import SetParams, params_of
from nlsys.cli.output.messages import printable, say, show_error
from nlsys.language.diagnostics import Diagnostic, Report, Source, Span
from nlsys.support.errors import NlsysError

_VERSION = 1

# A grammar's warnings, or what is wrong with it.
Outcome = list[Diagnostic] | NlsysError


class Style(enum.StrEnum):
    text = "text"
    json = "json"


def check(
    names: Annotated[
        list[str], typer.Argument(metavar="FILE...", help="Grammars, by path or shipped name.")
    ],
    given: SetParams = None,
    library: Annotated[
        bool, typer.Option("--library", help="The files are only for 'use', so need no axiom.")
    ] = False,
    format: Annotated[Style, typer.Option("--format", help="JSON is for editors.")] = Style.text,
) -> None:
    """Find every mistake in grammars, without growing anything."""
    rows, failed = list[dict[str, object]](), False
    for name, outcome in _outcomes(names, params_of(given), library):
        failed |= isinstance(outcome, NlsysError)
        if format == "json":
            rows += _rows(name, outcome)
        elif isinstance(outcome, NlsysError):
            show_error(f"{outcome}\n" if len(names) > 1 else outcome)
        else:
            for warning in outcome:
                say(f"{warning}\n")
            print(printable(f"{name}: no mistakes"), flush=True)
    if format == "json":
        print(json.dumps({"version": _VERSION, "diagnostics": rows}, indent=2, ensure_ascii=False))
    if failed:
        raise typer.Exit(1)


def _outcomes(
    names: list[str], params: dict[str, str], library: bool
) -> Iterator[tuple[str, Outcome]]:
    from nlsys.language.check import checker
    from nlsys.language.shipped import shipped_library
    from nlsys.language.syntax.files import read_grammar
    from nlsys.runs.grammar import grammar_path, packed_data

    files = []
    for name in names:
        try:
            report = Report()
            files.append((name, read_grammar(grammar_path(name), report), report))
        except NlsysError as error:
            yield name, error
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
            yield name, error
        else:
            yield name, grammar.warnings + grammar.unused_warnings


def _rows(name: str, outcome: Outcome) -> Iterator[dict[str, object]]:
    found = outcome if isinstance(outcome, list) else getattr(outcome, "diagnostics", ())
    if isinstance(outcome, NlsysError) and not found:
        found = [Diagnostic(Span(Source(name, ""), 0, 0), str(outcome))]
    for span, message, help, severity in found:
        end = span._replace(start=span.end)
        place = {
            "line": span.line,
            "column": span.column,
            "end_line": end.line,
            "end_column": end.column,
        }
        yield {
            "file": span.source.name,
            **place,
            "severity": severity,
            "message": message,
            "help": help,
        }


def _identity(path: Path | None) -> str:
    return os.path.realpath(path or "")
