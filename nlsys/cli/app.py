"""Gathers the subcommands, and turns a user's mistake into a message and an exit status."""

import functools
import importlib
import inspect
import io
import os
import sys
import warnings
from collections.abc import Callable
from typing import Annotated, Any

import typer

from nlsys.cli.options import with_growth_options
from nlsys.cli.output.messages import show_error, show_warning, shown
from nlsys.support.errors import NlsysError, NlsysWarning
from nlsys.support.files import guard
from nlsys.support.files.paths import as_path
from nlsys.support.text import reason
from nlsys.support.version import __version__

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)

# What commands call the arguments that name something to write.
_OUTPUTS = ("out", "plot")


def _guarded(command: Callable[..., None]) -> Callable[..., None]:
    """Make a command's outputs known first, so that it stops as soon as it reads one of them."""

    @functools.wraps(command)
    def wrapped(**arguments: Any) -> None:
        with guard.command():
            for name in filter(None, map(arguments.get, _OUTPUTS)):
                guard.will_write(as_path(name))
            command(**arguments)

    return wrapped


def _add(name: str, home: str = "", function: str = "") -> None:
    """Add a command, which is the function of its name in the module of its name by default."""
    module = importlib.import_module(f"nlsys.cli.commands.{home or name}")
    command = _guarded(getattr(module, function or name))
    if "settings" in inspect.signature(command).parameters:
        command = with_growth_options(command)
    app.command(name, epilog=None if function else getattr(module, "FEATURE_HELP", None))(command)


_add("check", "authoring.check")
_add("fmt", "authoring.fmt")
_add("play", "authoring.play")
_add("grow")
_add("render")
_add("explain", "authoring.explain")
_add("stats")
_add("features", "stats", "list_features")
_add("plot")
_add("compare")
_add("sweep")
_add("fit")
_add("calibrate")
_add("series")
_add("appositions")
_add("convert")
_add("compile", "authoring.compile")
_add("list", "authoring.shipped", "list_grammars")
_add("new", "authoring.shipped")


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"nlsys {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Grow neurons from stochastic L-system grammars in the N++ language.

    Try: nlsys render pyramidal -o cell.png
    """


def run(arguments: list[str]) -> int:
    """Run a command line, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Strings hold Greek letters, and must read back whatever the locale.
        sys.stdout.reconfigure(encoding="utf-8", errors="replace")
    shown.clear()
    with warnings.catch_warnings():
        warnings.simplefilter("always", NlsysWarning)
        warnings.showwarning = show_warning
        try:
            try:
                app(arguments, prog_name="nlsys")
            finally:
                sys.stdout.flush()
        except SystemExit as ending:
            return int(ending.code or 0)
        except NlsysError as error:
            show_error(error)
        except MemoryError:
            show_error(
                "the machine has no memory left; try fewer or smaller neurons, or fewer --jobs"
            )
        except OSError as error:
            if not isinstance(error, BrokenPipeError):
                show_error(f"{error.filename or 'standard output'}: {reason(error)}")
            # Python would fail again as it exits, on what is still unwritten.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 1
