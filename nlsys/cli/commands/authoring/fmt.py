"""`nlsys fmt`."""

import os
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from nlsys.cli.output.messages import printable, show_error
from nlsys.language.diagnostics import Source
from nlsys.runs.grammar import refuse_cells
from nlsys.support.errors import FileError, NlsysError, SettingError
from nlsys.support.files import atomic, guard
from nlsys.support.files.paths import as_path, is_file
from nlsys.support.text import read_bytes, read_text, tidy

_INPUT = "standard input"
_ENCODINGS = "utf-8", "cp1252", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"


def fmt(
    names: Annotated[
        list[str], typer.Argument(metavar="FILE...", help="Grammars, or - for standard input.")
    ],
    check: Annotated[
        bool, typer.Option("--check", help="Write nothing; exit with 1 if a file would change.")
    ] = False,
) -> None:
    """Put grammars into the usual style, in place. Only white space changes."""
    if "-" in names and len(names) > 1:
        raise SettingError("'-' writes to standard output, so give it no other file")
    failed = False
    for name in names:
        try:
            if _format_input(check) if name == "-" else _format_file(name, check):
                verdict = "would be formatted" if check else "formatted"
                print(printable(f"{_INPUT if name == '-' else name}: {verdict}"), flush=True)
                failed |= check
        except NlsysError as error:
            show_error(f"{error}\n" if len(names) > 1 else error)
            failed = True
    if failed:
        raise typer.Exit(1)


def _format_file(name: str, check: bool) -> bool:
    """Return whether the file was out of style."""
    path = as_path(name)
    if os.path.lexists(path) and not (is_file(path) or path.is_dir()):
        raise FileError(f"{name}: not an ordinary file; for a pipe, give '-'")
    refuse_cells(path)
    before, after = _versions(path, name)
    if after != before and not check:
        if not os.access(path, os.W_OK):
            raise FileError(f"{name}: cannot write it: it is read-only")
        guard.editing(path)
        with atomic.replacing(path) as temporary:
            temporary.write_bytes(after)
    return after != before


def _format_input(check: bool) -> bool:
    from nlsys.language.syntax.files import MAX_BYTES

    # By way of a file, it is read as any other.
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "input")
        path.write_bytes(sys.stdin.buffer.read(MAX_BYTES + 1) if sys.stdin else b"")
        try:
            before, after = _versions(path, _INPUT)
        except FileError as error:
            raise FileError(str(error).replace(str(path), _INPUT)) from None
    if not check:
        sys.stdout.buffer.write(after)
    return check and after != before


def _versions(path: Path, name: str) -> tuple[bytes, bytes]:
    """Return a file's bytes, and those that it should have, in its own encoding and line ends."""
    from nlsys.language.syntax.files import MAX_BYTES, refuse_other_kinds
    from nlsys.language.tools.formatter import formatted

    data, text = read_bytes(path, MAX_BYTES), read_text(path, MAX_BYTES)
    refuse_other_kinds(Source(name, text))
    if (result := formatted(text, name)) == text:
        return data, data
    for encoding in _ENCODINGS:
        with suppress(UnicodeError):
            if tidy(written := data.decode(encoding)) == text:
                mark = "\ufeff" * written.startswith("\ufeff")
                result = result.replace("\n", "\r\n" if "\r\n" in written else "\n")
                if len(encoded := (mark + result).encode(encoding)) > MAX_BYTES:
                    raise FileError(f"{name}: formatted, it would be over {MAX_BYTES >> 20} MiB")
                return data, encoded
    raise FileError(
        f"{name}: left as it is, since its encoding is mixed or unknown; save it as UTF-8"
    )
