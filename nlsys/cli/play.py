"""`nlsys play`."""

import os
import re
import sys
import threading
import warnings
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated

import typer

from nlsys.cli.environments import load_environment
from nlsys.cli.messages import note
from nlsys.cli.options import Growth, option
from nlsys.support.errors import FileError, GrammarError, SettingError
from nlsys.support.limits import whole_number
from nlsys.support.paths import as_path, is_file

if TYPE_CHECKING:
    from nlsys.play.growing import Subject

_SCREENS = {"DISPLAY", "WAYLAND_DISPLAY", "BROWSER"}
_REFUSED = {
    "--every": "the page has a slider for time",
    "--with": "the page shows one grammar; 'nlsys render --together' draws several",
    "--scheduler": "the page grows its cells on this machine",
}


def play(
    growth: Growth,
    name: Annotated[str, typer.Argument(metavar="MODEL", help="A grammar, by path or name.")],
    port: Annotated[
        int | None, option("--port", metavar="PORT", help="Without it, any that is free.")
    ] = None,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Only print the address.")
    ] = False,
    scenery: Annotated[
        bool, typer.Option("--scenery", help="Show the grammar's regions and fields too.")
    ] = False,
) -> None:
    """Show a grammar on a local page that regrows it whenever it is saved."""
    from nlsys.play.server import Server
    from nlsys.play.session import Session

    subject = _subject(name, growth, scenery)
    with Server(whole_number("--port", port or 0, 0, 65535)) as server:
        server.session = Session(subject)
        print(server.address, flush=True)
        note(f"watching {subject.path}; open the address in a browser, and end with Ctrl-C")
        if not no_browser:
            threading.Thread(target=_open, args=[server.address], daemon=True).start()
        server.serve_forever()


def _subject(name: str, growth: Growth, scenery: bool) -> "Subject":
    """Refuse what no edit can mend. Mistakes in the grammar are for the page to show."""
    from nlsys.api.model import Settings, grammar_path, load
    from nlsys.language.shipped import shipped_grammars
    from nlsys.play.growing import MAX_CELLS, Subject

    for flag in [*growth.given, *["--with"] * bool(growth.others)]:
        if flag in _REFUSED:
            raise SettingError(f"play has no use for {flag}: {_REFUSED[flag]}")
    whole_number("-n", growth.count or 1, 1, MAX_CELLS)
    if growth.region and growth.positions:
        raise SettingError("give either --region or --positions")
    path = grammar_path(name)
    if not is_file(path):
        raise FileError(f"{path}: only an ordinary file can be watched")
    if path in shipped_grammars().values():
        note(f"'{name}' is a shipped grammar; for a copy to edit, run 'nlsys new {path.stem}'")
    with suppress(GrammarError), warnings.catch_warnings(action="ignore"):
        load(path)._variant(growth.params)
    positions = as_path(growth.positions) if growth.positions else None
    script = growth.environment
    files = [positions] if positions else []
    files += [as_path(re.sub(r":\w+$", "", script))] if script else []
    return Subject(
        path,
        Settings(growth.seed, growth.steps, growth.time, growth.dt, growth.params, growth.limits),
        growth.count,
        growth.index or 0,
        growth.together,
        growth.region,
        positions,
        lambda: load_environment(script) if script else None,
        tuple(files),
        scenery,
    )


def _open(address: str) -> None:
    import webbrowser

    # Without a screen, a text browser would take over the terminal.
    is_remote = sys.platform == "linux" and not os.environ.keys() & _SCREENS
    if is_remote or not webbrowser.open(address):
        note("found no browser to open it in")
