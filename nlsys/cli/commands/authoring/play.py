"""`nlsys play`."""

import os
import sys
import threading
import warnings
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated

import typer

from nlsys.cli.environment_script import Script
from nlsys.cli.options import ModelName, Scenery, option
from nlsys.cli.output.messages import note
from nlsys.language.shipped import shipped_grammars
from nlsys.runs import refusals
from nlsys.runs.grammar import LoadedGrammar, grammar_path
from nlsys.runs.settings import Settings
from nlsys.support.errors import FileError, GrammarError
from nlsys.support.files.paths import as_path, is_file
from nlsys.support.limits import whole_number

if TYPE_CHECKING:
    from nlsys.play.preview import Subject

_SCREENS = {"DISPLAY", "WAYLAND_DISPLAY", "BROWSER"}


def play(
    settings: Settings,
    name: ModelName,
    port: Annotated[
        int | None, option("--port", metavar="PORT", help="Without it, any that is free.")
    ] = None,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Only print the address.")
    ] = False,
    scenery: Scenery = False,
) -> None:
    """Show a grammar on a local page that regrows it whenever it is saved."""
    from nlsys.play.server import Server
    from nlsys.play.session import Session

    subject = _subject(name, settings, scenery)
    with Server(whole_number("--port", port or 0, 0, 65535)) as server:
        server.session = Session(subject)
        print(server.address, flush=True)
        note(f"watching {subject.path}; open the address in a browser, and end with Ctrl-C")
        if not no_browser:
            threading.Thread(target=_open, args=[server.address], daemon=True).start()
        server.serve_forever()


def _subject(name: str, settings: Settings, scenery: bool) -> "Subject":
    """Refuse what no edit can mend. Mistakes in the grammar are for the page to show."""
    from nlsys.play.preview import MAX_CELLS, Subject

    refusals.check(settings, "play")
    whole_number("-n", settings.count or 1, 1, MAX_CELLS)
    path = grammar_path(name)
    if not is_file(path):
        raise FileError(f"{path}: only an ordinary file can be watched")
    if path in shipped_grammars().values():
        note(f"'{name}' is a shipped grammar; for a copy to edit, run 'nlsys new {path.stem}'")
    with suppress(GrammarError), warnings.catch_warnings(action="ignore"):
        LoadedGrammar.load(path).variant(settings.params or {})
    files = [as_path(settings.positions)] if settings.positions else []
    files += [script.path] if isinstance(script := settings.load_environment, Script) else []
    return Subject(path, settings, tuple(files), scenery)


def _open(address: str) -> None:
    import webbrowser

    # Without a screen, a text browser would take over the terminal.
    is_remote = sys.platform == "linux" and not os.environ.keys() & _SCREENS
    if is_remote or not webbrowser.open(address):
        note("found no browser to open it in")
